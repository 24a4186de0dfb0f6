"""The way from recordings to trained models and decisions."""
