"""Strings of words: their frames, training on them, and transcribing them."""
