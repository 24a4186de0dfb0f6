import librosa
import numpy as np
import pytest

from wordrec.features.fbe import Fbe


@pytest.mark.parametrize("masking", ["simultaneous", "forward", "both"])
def test_masking_agrees_with_trying_every_masker(make_word, masking):
    samples = np.concatenate(
        [np.sin(np.arange(800), dtype="f4"), make_word(8000)[:1200], 0.01 * make_word(8000)]
    )
    shared = {"fir": (1,), "coefficients": 20, "low_hz": 0, "high_hz": 4000}
    plain = Fbe(**shared).extract(samples, 8000)
    centres_hz = librosa.mel_frequencies(22, fmax=4000, htk=True)[1:-1]
    barks = 26.81 * centres_hz / (1960 + centres_hz)
    expected = plain.copy()
    for (frame, channel), level_db in np.ndenumerate(plain):
        above = barks - barks[channel]
        later = np.arange(len(plain))[:, None] - frame
        threshold = level_db - 6 - np.maximum(10 * above, -25 * above) - 3 * later
        reached = later == 0 if masking == "simultaneous" else later >= 0
        reached = reached & ((above == 0) | (masking != "forward"))
        expected = np.maximum(expected, np.where(reached, threshold, -np.inf))
    assert (expected - plain).max() > 3
    np.testing.assert_allclose(
        Fbe(masking=masking, **shared).extract(samples, 8000), expected, atol=1e-3
    )
