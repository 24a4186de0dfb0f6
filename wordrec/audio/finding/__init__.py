"""Finding words: in a file (`endpoints`) and in a stream (`stream`).

Both judge the same `bands` against their background, and treat clicks and the release of a stop
alike. They differ otherwise. A file is heard whole and holds one word, perhaps with no background
at all. A stream holds any number of words, its background drifts, and it cannot be read ahead.

`repetitions` groups the sounds of a voice memo into takes. The C runtime repeats the arithmetic of
`bands`, `endpoints` and `voicing`, and takes their public constants by name.
"""
