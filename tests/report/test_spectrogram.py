import numpy as np

from wordrec.report.spectrogram import spectrogram_db


def test_a_tone_lies_at_its_frequency_in_the_spectrogram():
    levels_db = spectrogram_db(np.sin(2 * np.pi * 1000 * np.arange(4000) / 8000), 8000)
    assert levels_db.mean(axis=1).argmax() / (len(levels_db) - 1) == 1000 / 4000
