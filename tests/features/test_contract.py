"""What every registered extractor must do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wordrec._support.compiled import interpreted
from wordrec._support.threads import thread_map, threads
from wordrec.errors import SettingError
from wordrec.features import EXTRACTORS

# Precomputed features come from files, and the other two need downloaded weights.
NEED_MORE = ("precomputed", "whisper", "transformers")
FROM_AUDIO_ALONE = [name for name in EXTRACTORS.classes if name not in NEED_MORE]
VARIANTS = {name: {"type": name} for name in FROM_AUDIO_ALONE} | {
    "dcsc, adaptive": {"type": "dcsc", "block_change_db": 20},
    "dctc, no floor": {"type": "dctc", "floor_db": "none", "min_fft_ms": 40},
    "fbe, masked": {"type": "fbe", "masking": "both", "floor_db": "none"},
    "filterbank, fir": {"type": "filterbank", "critical_filters": "fir"},
    "fbe, decorrelated": {"type": "fbe", "predictor_order": 2},
    "filterbank, uniform": {"type": "filterbank", "spacing": "uniform"},
    "plp, rasta": {"type": "plp", "rasta": True},
    "lpc, fixed point": {"type": "lpc", "estimator": "fixed-point"},
    "lpc, autocorrelation": {"type": "lpc", "output": "autocorrelation"},
}
pytestmark = pytest.mark.parametrize(
    "extractor",
    [EXTRACTORS.from_table(table, "features") for table in VARIANTS.values()],
    ids=VARIANTS,
)


def checked(frames):
    assert frames.dtype == np.float32
    assert frames.ndim == 2
    assert frames.size
    assert np.isfinite(frames).all()
    return frames


@pytest.mark.slow
def test_times_and_widths_hold_at_any_sample_rate(extractor, make_word):
    width = extractor.extract(make_word(16000), 16000).shape[1]
    assert extractor.kind != "cepstra" or len(extractor.quefrencies()) == width
    for rate_hz in (8000, 11025, 16000, 22050, 44100, 48000):
        short, long = (
            checked(extractor.extract(make_word(rate_hz, s), rate_hz)) for s in (0.3, 0.6)
        )
        assert short.shape[1] == long.shape[1] == width
        if len(long) > 1:
            assert len(long) - len(short) == pytest.approx(300 / extractor.output_hop_ms, abs=1)


@pytest.mark.parametrize("length", [1, 160, 200, 2000])
def test_short_signals_and_digital_zeros_give_finite_frames(extractor, make_word, length):
    checked(extractor.extract(make_word(8000)[:length], 8000))
    checked(extractor.extract(np.zeros(length, np.float32), 8000))
    checked(extractor.extract(np.pad(make_word(8000), length), 8000))


def test_the_input_is_left_alone_and_may_be_a_view(extractor, make_word):
    samples = make_word(8000)
    frames = extractor.extract(samples, 8000)
    np.testing.assert_array_equal(samples, make_word(8000))
    view = np.repeat(samples, 2)[::2]
    np.testing.assert_allclose(extractor.extract(view, 8000), frames, rtol=1e-4, atol=1e-3)


def test_settings_survive_a_table(extractor):
    assert EXTRACTORS.from_table(extractor.to_table(), "features") == extractor


def test_compiled_and_interpreted_agree(extractor, make_word):
    samples = make_word(8000, 0.08)
    with interpreted():
        plain = checked(extractor.extract(samples, 8000))
    np.testing.assert_allclose(plain, extractor.extract(samples, 8000), rtol=1e-4, atol=1e-3)


def test_the_number_of_threads_changes_nothing(extractor, make_word):
    words = [make_word(8000, seed=seed) for seed in range(4)]
    results = []
    for count in (1, 2):
        with threads(count):
            results.append(list(thread_map(lambda word: extractor.extract(word, 8000), words)))
    np.testing.assert_equal(*results)


@pytest.mark.slow
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    period=arrays(np.float32, st.integers(1, 300), elements=st.floats(-8, 8, width=32)),
    repeats=st.integers(1, 20),
    gain=st.sampled_from([1, 1e-6, 1e-20]),
    rate_hz=st.sampled_from([2000, 6667, 8000, 16000, 96000]),
)
def test_any_audio_gives_finite_features_or_a_refusal(extractor, period, repeats, gain, rate_hz):
    try:
        checked(extractor.extract(np.tile(period, repeats) * np.float32(gain), rate_hz))
    except SettingError as error:
        assert not 8000 <= rate_hz <= 48000
        assert "features." in str(error)
