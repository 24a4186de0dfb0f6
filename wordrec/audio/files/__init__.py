"""Telling an audio file's format, and decoding it. `audio.reading` is the way in."""
