"""Whole-word hidden Markov models with Gaussian mixtures."""
