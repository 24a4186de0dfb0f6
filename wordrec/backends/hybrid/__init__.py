"""Whole-word HMMs whose states are scored by a small network (Bourlard and Morgan, 1994)."""
