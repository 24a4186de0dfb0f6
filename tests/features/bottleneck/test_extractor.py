"""The frames of the shipped encoder, in clips and in streams."""

import numpy as np
import pytest
import soundfile

from wordrec._support.compiled import interpreted
from wordrec.audio.resampling import resample
from wordrec.features.bottleneck import Bottleneck
from wordrec.features.bottleneck.extractor import SHIPPED_WEIGHTS


@pytest.fixture(scope="module")
def speech(shared):
    """Six seconds, which is more than the encoder takes at once."""
    path = sorted((shared / "corpora" / "talk" / "test").iterdir())[0]
    return soundfile.read(path, 6 * 16000, dtype="float32")[0]


def frames_of(samples, rate_hz=16000):
    return Bottleneck().extract(samples, rate_hz)


def likeness(first, second):
    """The mean cosine of their frames, less the mean frame."""
    count = min(len(first), len(second))
    first, second = (each[:count] - first.mean(axis=0) for each in (first, second))
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.mean(np.vecdot(first, second) / lengths)


def test_the_weights_have_8_bits_and_take_under_a_megabyte():
    assert SHIPPED_WEIGHTS.stat().st_size < 1_000_000
    arrays = Bottleneck().arrays().values()
    in_8_bits = sum(array.size for array in arrays if array.dtype == np.int8)
    assert in_8_bits > 0.97 * sum(array.size for array in arrays)


@pytest.mark.parametrize("chunk", [1, 319, 320, 1120, 70_000])
def test_a_stream_gives_a_clips_frames_however_it_is_cut(speech, chunk):
    samples = speech[: 4000 if chunk == 1 else None]
    stream = Bottleneck().stream(16000)
    pieces = [stream.feed(samples[at : at + chunk]) for at in range(0, len(samples), chunk)]
    pieces.append(stream.feed(samples[:0], is_last=True))
    np.testing.assert_allclose(np.concatenate(pieces), frames_of(samples), atol=1e-4)


def test_no_frame_depends_on_audio_more_than_a_fifth_of_a_second_after_its_start(speech):
    changed = speech.copy()
    changed[32000:] = np.random.default_rng(0).uniform(-1, 1, len(speech) - 32000)
    differs = abs(frames_of(changed) - frames_of(speech)).max(axis=1) > 1e-4
    assert 1.8 < 0.02 * differs.argmax() < 2


def test_a_stream_forgets_a_loud_sound(speech):
    bang = np.random.default_rng(0).uniform(-8, 8, 3200).astype(np.float32)
    after_bang = frames_of(np.concatenate([bang, speech]))[10:]
    np.testing.assert_allclose(after_bang[65:], frames_of(speech)[65:], atol=1e-4)


@pytest.mark.parametrize("gain", [1e-4, 8])
def test_the_level_changes_nothing(speech, gain):
    np.testing.assert_allclose(frames_of(gain * speech), frames_of(speech), atol=2e-3)


@pytest.mark.parametrize(("rate_hz", "least"), [(8000, 0.85), (32000, 0.99), (48000, 0.99)])
def test_other_sample_rates_give_much_the_same_frames(speech, rate_hz, least):
    resampled = frames_of(resample(speech, 16000, rate_hz), rate_hz)
    assert likeness(frames_of(speech), resampled) > least


def test_the_kernels_give_what_numpy_does_for_any_number_of_steps(speech):
    for steps in (*range(1, 14), 250):
        samples = speech[: 560 + 320 * steps]
        with interpreted():
            plain = frames_of(samples)
        assert plain.shape == (steps, 96)
        np.testing.assert_allclose(frames_of(samples), plain, atol=1e-4)
