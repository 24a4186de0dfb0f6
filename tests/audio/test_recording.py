import numpy as np
import pytest
import soundfile

from wordrec.audio.reading import read_recording
from wordrec.audio.recording import from_array
from wordrec.errors import DataError

RATE = 16000
ENVELOPE = 0.005 + np.hanning(RATE) ** 6
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (5, RATE))
# Multiples of 256, so that 8 bits hold the same signal.
PCM = (np.round(NOISE[0] * ENVELOPE * 128) * 256).astype(np.int16)
WORD = NOISE[0] * ENVELOPE

FORMS = {
    "int16": PCM,
    "big-endian": PCM.astype(">i2"),
    "int8": (PCM // 256).astype(np.int8),
    "uint8": (PCM // 256 + 128).astype(np.uint8),
    "int32": PCM.astype(np.int32) << 16,
    "int64": PCM.astype(np.int64),
    "list": PCM.tolist(),
    "float32": (PCM / 32768).astype(np.float32),
    "float16": (PCM / 32768).astype(np.float16),
    "unscaled floats": PCM.astype(float),
    "one row": PCM[None],
    "channels last": np.column_stack([PCM, PCM]),
    "channels first": np.stack([PCM] * 4),
}


@pytest.mark.parametrize("form", FORMS)
def test_arrays_give_the_same_as_the_file(tmp_path, form):
    soundfile.write(tmp_path / "a.wav", PCM, RATE)
    before = np.array(FORMS[form])
    recording = from_array(FORMS[form], RATE)
    np.testing.assert_array_equal(recording.samples, read_recording(tmp_path / "a.wav").samples)
    np.testing.assert_array_equal(FORMS[form], before)
    assert recording.samples.dtype == np.float32
    assert recording.samples.flags.c_contiguous
    assert recording.duration_s == 1


def test_24_bit_samples_in_32_bit_words():
    values = np.round(WORD * 2**23).astype(np.int32)
    expected = from_array(WORD, RATE).samples
    np.testing.assert_allclose(from_array(values, RATE).samples, expected, atol=1e-6)
    quiet = from_array(values // 256 << 8, RATE).samples
    np.testing.assert_allclose(quiet, expected / 256, atol=1e-6)


OTHER_CHANNELS = {
    "dead": np.zeros(RATE),
    "constant": np.full(RATE, 0.9),
    "louder hiss": NOISE[1],
    "louder hum": 0.9 * np.sin(2 * np.pi * 60 * np.arange(RATE) / RATE),
    "one click": np.eye(1, RATE, 5000)[0],
    "crosstalk": WORD / 1000,
}


@pytest.mark.parametrize("other", OTHER_CHANNELS)
@pytest.mark.parametrize("order", [1, -1])
def test_an_unused_channel_is_left_out(other, order):
    samples = from_array([WORD, OTHER_CHANNELS[other]][::order], RATE).samples
    np.testing.assert_allclose(samples, WORD - WORD.mean(), atol=1e-6)


@pytest.mark.parametrize("other", [-WORD, np.roll(WORD, 7)])
def test_channels_do_not_cancel(other):
    assert from_array([WORD, other], RATE).samples.std() == pytest.approx(WORD.std(), rel=1e-3)


def test_dc_goes_and_padding_stays_zero():
    samples = from_array(np.pad(WORD + 0.2, 4000), RATE).samples
    np.testing.assert_allclose(samples, np.pad(WORD - WORD.mean(), 4000), atol=1e-6)


def test_huge_values_are_scaled_down():
    recording = from_array(WORD * 1e300, RATE)
    assert np.abs(recording.samples).max() == pytest.approx(1, abs=0.01)
    assert recording.repairs


def test_clipping_is_measured_and_normalising_is_not_clipping():
    clipped = from_array(np.clip(8 * WORD, -1, 1), RATE)
    assert clipped.clipped_fraction == pytest.approx(np.mean(np.abs(8 * WORD) >= 1))
    assert from_array(WORD / np.abs(WORD).max(), RATE).clipped_fraction == 0


@pytest.mark.parametrize(
    ("array", "rate", "cause"),
    [
        ([], RATE, "empty"),
        (np.append(WORD, np.nan), RATE, "not finite"),
        (np.full(RATE, 0.3), RATE, "silence"),
        (np.zeros((RATE, 2)), RATE, "silence"),
        (WORD[:300], RATE, "too short"),
        (np.broadcast_to(0.1, 10**9), RATE, "too long"),
        (np.ones((98, 13)), RATE, r"features.*\(samples,\)"),
        (np.ones((98, 5)), RATE, r"features.*\(samples,\)"),
        (np.ones((32, RATE)), RATE, r"batch.*\(samples,\)"),
        (NOISE * ENVELOPE, RATE, r"batch.*\(samples,\)"),
        (np.ones((2, 2, RATE)), RATE, r"batch.*\(samples,\)"),
        ([WORD, WORD[:-1]], RATE, "not a regular array"),
        (WORD + 0j, RATE, "complex"),
        (WORD, 16, "sample rate"),
        (WORD, np.nan, "sample rate"),
        (WORD, None, "sample rate"),
    ],
)
def test_refusals(array, rate, cause):
    with pytest.raises(DataError, match=f"take 3: .*{cause}"):
        from_array(array, rate, "take 3")
