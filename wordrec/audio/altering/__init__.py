"""Changing audio on purpose: for training, for scoring, and for test conditions."""
