"""Working out an unknown layout from a folder's paths and a sample of its audio.

`typical_paths` picks the paths to study, and `field_cutting` cuts them into fields that line up.
`word_field` and `speaker_fields` ask the audio which field is which, and `inferred_corpus` labels
the files by them. If the word is unclear, `offers` suggests patterns for the user to choose from.
"""
