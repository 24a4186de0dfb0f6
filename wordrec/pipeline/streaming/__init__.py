"""Transcribing strings of words, in constant memory."""
