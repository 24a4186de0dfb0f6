"""Trains the encoder behind the `bottleneck` features: `python -m recipes.encoder --help`."""
