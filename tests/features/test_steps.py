import librosa
import numpy as np
import pytest

from wordrec.errors import SettingError
from wordrec.features.dcsc import Dcsc
from wordrec.features.fbe import Fbe
from wordrec.features.filterbank import FilterBank
from wordrec.features.mfcc import Mfcc
from wordrec.features.steps import Steps

DECIBELS = np.array([[0, -10, -50], [-45, -20, -70], [-6, -33, -90]], np.float32)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, DECIBELS),
        ({"threshold_db": 30}, [[0, -10, -50], [-30, -20, -70], [-6, -33, -80]]),
        ({"normalise": "average"}, [[20, 10, -30], [0, 25, -25], [37, 10, -47]]),
        ({"normalise": "peak"}, [[0, -10, -50], [-25, 0, -50], [0, -27, -84]]),
        ({"threshold_db": 30, "normalise": "peak"}, [[0, -10, -50], [-10, 0, -50], [0, -27, -74]]),
        ({"smooth_frames": 2}, [[-22.5, -15, -60], [-25.5, -26.5, -80]]),
        ({"smooth_frames": 9}, [[-17, -21, -70]]),
        ({"smooth_channels": 3}, [[-20], [-45], [-43]]),
        ({"threshold_db": 64, "bits": 3}, [[0, -16, -56], [-48, -24, -72], [-8, -40, -96]]),
        ({"subtract_mean": 1}, [[17, 11, 20], [-28, 1, 0], [11, -12, -20]]),
        ({"frames": 2}, DECIBELS[::2]),
        ({"frames": 1}, DECIBELS[1:2]),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_each_step_on_a_worked_example(settings, expected):
    frames = Steps(**settings).apply(DECIBELS.copy(), FilterBank())
    assert frames.dtype == np.float32
    np.testing.assert_allclose(frames, expected, atol=1e-5)


def test_stretching_interpolates_linearly():
    frames = Steps(frames=5).apply(DECIBELS, FilterBank())
    np.testing.assert_allclose(frames[:, 0], [0, -22.5, -45, -25.5, -6])


def test_noise_is_subtracted_as_a_magnitude_down_to_a_floor():
    frames = 20 * np.log10([[5.0, 2], [3, 10]])
    noise = 20 * np.log10([[1.0, 3], [3, 5]])
    result = Steps(subtract_noise=True).apply(frames, FilterBank(), noise)
    np.testing.assert_allclose(10 ** (result / 20), [[3, 0.2], [1, 6]], rtol=1e-5)
    without_background = Steps(subtract_noise=True).apply(frames, FilterBank())
    np.testing.assert_allclose(10 ** (without_background / 20), [[2, 0.2], [0.3, 8]], rtol=1e-5)


def test_mean_subtraction_spares_the_level_and_the_time_terms():
    extractor = Dcsc(frequency_terms=3, time_terms=2)
    frames = Steps(subtract_mean=0.25).apply(np.full((4, 6), 8, np.float32), extractor)
    np.testing.assert_allclose(frames, [[8, 6, 6, 8, 8, 8]] * 4)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 30])
@pytest.mark.parametrize(("hop_ms", "width"), [(10, 7), (15, 5), (100, 3)])
def test_deltas_agree_with_librosa_down_to_one_frame(count, hop_ms, width):
    parts = [np.random.default_rng(0).normal(size=(count, 4)).astype(np.float32)]
    for _ in range(2):
        parts.append(librosa.feature.delta(parts[-1], width=width, axis=0, mode="nearest"))
    frames = Steps(deltas=2).apply(parts[0], Mfcc(hop_ms=hop_ms))
    np.testing.assert_allclose(frames, np.hstack(parts), atol=1e-6)


@pytest.mark.parametrize(
    ("extractor", "normalise"),
    [
        (FilterBank(), "average"),
        (FilterBank(), "peak"),
        (FilterBank(spacing="uniform", preemphasis=0.95), "average"),
        (Fbe(fir=(1,), level="keep"), "peak"),
        (Fbe(predictor_order=1), "none"),
        (Mfcc(), "none"),
        (Dcsc(), "none"),
    ],
)
@pytest.mark.parametrize("zeros", [0, 400])
def test_normalised_features_do_not_depend_on_gain(make_word, extractor, normalise, zeros):
    steps = Steps(normalise=normalise, threshold_db=None if normalise == "none" else 50)
    samples = np.pad(make_word(8000), zeros)
    loud, quiet = (steps.apply(extractor.extract(samples * g, 8000), extractor) for g in (1, 3e-4))
    np.testing.assert_allclose(quiet, loud, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "extractor"),
    [
        ({"normalise": "peak"}, Mfcc()),
        ({"subtract_noise": True}, Fbe()),
        ({"lifter": "linear"}, Fbe()),
    ],
)
def test_a_step_that_does_not_suit_the_features_is_refused(settings, extractor):
    with pytest.raises(SettingError, match="Valid choices"):
        Steps(**settings).check_extractor(extractor)
