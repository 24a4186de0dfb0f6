"""From recordings to features: the specifications of those, and their extraction."""
