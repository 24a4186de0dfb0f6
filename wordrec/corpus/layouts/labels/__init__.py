"""Label files and transcripts that lie beside the recordings."""
