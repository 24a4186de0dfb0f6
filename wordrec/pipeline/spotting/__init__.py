"""Keyword spotting: one search of a stream, and one decision on each of its candidates."""
