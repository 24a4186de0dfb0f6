"""Finding words: in a file (`endpoints`) and in a stream (`stream`).

Both judge the same `bands` against their background, and have one idea of a click and of a stop's
release. The rest differs since a file is heard whole and holds one word, perhaps with no background
at all, while a stream holds any number, its background drifts, and it cannot be read ahead.
"""
