"""Reading and writing audio files. `audio.reading` is the way in.

libsndfile reads the headers and decodes the samples of most formats. The modules that are named
after a format hold only what it lacks or gets wrong.
"""
