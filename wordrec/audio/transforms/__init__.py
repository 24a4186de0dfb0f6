"""Changing audio on purpose: speed, rooms, microphones and noise."""
