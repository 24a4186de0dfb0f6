"""The ways in which a corpus says who spoke which word.

Each subfolder reads one source of labels, and uses only those before it:

- `lists`: a file that lists the recordings, such as a CSV manifest or Kaldi's `wav.scp`.
- `paths`: the recordings' paths, by a known layout or the user's pattern.
- `labels`: label files and transcripts that lie beside the recordings.
- `inference`: the paths again, where their layout must be worked out from the audio.

`detection` chooses between a known layout and inference, and `wordrec.corpus.loading` among all
four. The other modules here are what they share.
"""
