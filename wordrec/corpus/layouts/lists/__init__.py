"""Files that list the recordings of a corpus with their labels."""
