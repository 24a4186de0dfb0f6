"""Isolated-word speech recognition."""
