import librosa
import numpy as np
import pytest
from scipy.fft import idct
from scipy.signal import lfilter

from wordrec.features.fbe import Fbe, prediction_residuals
from wordrec.features.mfcc import Mfcc


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("fir", [(1,), (1, -0.5), (1, 0, -1)])
def test_energies_are_decorrelated_then_liftered(make_word, order, fir):
    samples, channels = make_word(8000), 10 + order + len(fir) - 1
    cepstra = Mfcc(filters=channels, coefficients=channels).extract(samples, 8000)
    expected = []
    for frame in idct(cepstra.astype(float), norm="ortho"):
        past = np.array([frame[n - order : n][::-1] for n in range(order, channels)])
        predictor = np.linalg.lstsq(past, frame[order:])[0]
        expected.append(lfilter(np.convolve(np.r_[1, -predictor], fir), 1, frame)[-10:])
    frames = Fbe(fir=fir, predictor_order=order).extract(samples, 8000)
    np.testing.assert_allclose(frames, expected, atol=2e-3)


@pytest.mark.parametrize("level", [0, -80])
def test_a_flat_frame_is_predicted_exactly(level):
    residuals = prediction_residuals(np.full((1, 12), level, np.float32), 2)
    np.testing.assert_allclose(residuals, 0, atol=1e-5)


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
        above, later = barks - barks[channel], np.arange(len(plain))[:, None] - frame
        threshold = level_db - 6 - np.maximum(10 * above, -25 * above) - 3 * later
        reached = later == 0 if masking == "simultaneous" else later >= 0
        reached = reached & ((above == 0) | (masking != "forward"))
        expected = np.maximum(expected, np.where(reached, threshold, -np.inf))
    assert (expected - plain).max() > 3
    np.testing.assert_allclose(
        Fbe(masking=masking, **shared).extract(samples, 8000), expected, atol=1e-3
    )
