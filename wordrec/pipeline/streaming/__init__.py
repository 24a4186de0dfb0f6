"""Frame scores of a recording of any length, and decoding strings of words from them."""
