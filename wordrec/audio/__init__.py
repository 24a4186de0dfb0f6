"""Reading, resampling, endpointing and degrading audio."""
