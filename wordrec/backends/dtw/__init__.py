"""Templates compared by dynamic time warping."""
