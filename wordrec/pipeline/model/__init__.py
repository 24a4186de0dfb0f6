"""A trained model: its streams, its decisions and its file."""
