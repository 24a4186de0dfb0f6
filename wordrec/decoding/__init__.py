"""Finding the best strings of words, given what may be said and each frame's scores."""
