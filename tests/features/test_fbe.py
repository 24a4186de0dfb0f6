import numpy as np
import pytest
from scipy.fft import idct
from scipy.signal import lfilter

from wordrec.features.fbe import Fbe, prediction_residuals
from wordrec.features.mfcc import Mfcc


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("fir", [(1,), (1, -0.5), (1, 0, -1)])
def test_energies_are_decorrelated_then_liftered(make_word, order, fir):
    samples = make_word(8000)
    channels = 10 + order + len(fir) - 1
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
