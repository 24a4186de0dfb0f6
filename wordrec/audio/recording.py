"""One word's audio, checked and brought to the form that every later stage takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.channels import are_separate_recordings, speech_channel
from wordrec.audio.limits import (
    MAX_ARRAY_CHANNELS,
    MAX_WORD_S,
    MIN_WORD_S,
    check_format,
    too_long,
)
from wordrec.audio.pcm import plain_bytes, samples_of, wrong_type_message
from wordrec.errors import DataError, NotAudioError, SilenceError

# A run of digital zeros this long is padding, not signal.
MIN_PADDING_S = 0.005

_EXPECTED_SHAPE = (
    "one waveform of shape (samples,), (samples, channels) or (channels, samples), "
    f"with at most {MAX_ARRAY_CHANNELS} channels"
)
# Lossy codecs and float mixes overshoot full scale a little. Beyond this, the scale is another.
MAX_OVERSHOOT = 8.0
# Just under the largest value of mu-law, whose range is the narrowest of the usual codings.
CLIPPING_LEVEL = 0.98
# Below this, the steps of an 8-bit coding are enough to flatten a peak.
_LOWEST_CLIPPING_LEVEL = 0.2


class _Extremes(NamedTuple):
    lowest: float
    highest: float

    @classmethod
    def of(cls, samples: Floats) -> "_Extremes":
        return cls(float(samples.min()), float(samples.max()))


@dataclass(frozen=True)
class Recording:
    """Mono audio.

    Attributes:
        samples: Shape (samples,), C-contiguous finite float32, full scale 1, DC removed.
        rate_hz: Samples per second.
        name: What messages call it.
        repairs: A complete message for each fault that reading mended or suspects. Callers warn.
        clipped_fraction: The fraction of samples stuck at an extreme, 0 to 1.
    """

    samples: Floats
    rate_hz: int
    name: str
    repairs: tuple[str, ...] = ()
    clipped_fraction: float = 0.0

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz


def from_array(
    array: ArrayLike, rate_hz: float, name: str = "array", *, max_duration_s: float = MAX_WORD_S
) -> Recording:
    """Make the Recording that a file of these samples would give.

    `array` has shape (samples,), (samples, channels) or (channels, samples). Floats have full
    scale 1, and integers that of their type. Wider integers that all fit in 16 or 24 bits, as from
    a list, are taken as samples of that width, and bytes as 16-bit little-endian mono PCM. Raises
    DataError for anything that is not one word's audio.
    """
    data = plain_bytes(array)
    if data is not None:
        array = samples_of(data, name)
    frames = _as_frames(array, name)
    rate_hz = _whole_rate_hz(rate_hz, name)
    check_format(name, rate_hz, frames.shape[1])
    if len(frames) > max_duration_s * rate_hz:
        raise too_long(name, max_duration_s, len(frames) / rate_hz)
    if frames.shape[1] > 1 and len(frames) < MIN_WORD_S * rate_hz:
        raise NotAudioError(
            f"{name}: shape {np.shape(array)} is too short for a word, and looks like features; "
            f"expected {_EXPECTED_SHAPE}"
        )

    doubt = wrong_type_message(name, frames[:, 0]) if frames.shape[1] == 1 else None
    frames = _as_floats(frames)
    recording = from_frames(frames, rate_hz, name, [doubt] if doubt else [])
    if frames.shape[1] > 2 and are_separate_recordings(frames / np.abs(frames).max(), rate_hz):
        raise NotAudioError(
            f"{name}: shape {np.shape(array)} holds unrelated signals, and looks like a stacked "
            f"batch; expected {_EXPECTED_SHAPE}"
        )
    return recording


def from_frames(frames: Floats, rate_hz: int, name: str, repairs: Iterable[str] = ()) -> Recording:
    """Check decoded audio of shape (samples, channels), and make it mono and free of DC."""
    if not len(frames):
        raise SilenceError(f"{name}: holds no samples")
    if len(frames) < MIN_WORD_S * rate_hz:
        raise SilenceError(
            f"{name}: too short for a word ({1000 * len(frames) / rate_hz:.3g} ms; "
            f"at least {1000 * MIN_WORD_S:g} ms are needed)"
        )

    repairs = list(repairs)
    extremes = _Extremes.of(frames)
    # NaN fails this test too.
    is_in_range = -MAX_OVERSHOOT <= extremes.lowest <= extremes.highest <= MAX_OVERSHOOT
    if not is_in_range:
        peak = finite_peak(frames, rate_hz, name)
        frames = frames / np.float64(full_scale(peak))
        repairs.append(rescaled_message(name, peak))

    samples = np.array(frames[:, speech_channel(frames, rate_hz)], dtype=np.float32)
    # The usual recording is unchanged so far, and need not be searched again.
    is_unchanged = is_in_range and frames.shape[1] == 1 and frames.dtype == np.float32
    if not is_unchanged:
        extremes = _Extremes.of(samples)
    clipped_fraction = _clipped_fraction(samples, extremes)
    _remove_dc(samples, rate_hz, name)
    return Recording(samples, rate_hz, name, tuple(repairs), clipped_fraction)


def finite_peak(frames: Floats, rate_hz: int, name: str, first_frame: int = 0) -> float:
    """The largest magnitude in `frames`, (samples, channels). Refuses NaN and infinity."""
    peak = float(np.abs(frames).max())
    if not np.isfinite(peak):
        bad = np.flatnonzero(~np.isfinite(frames).all(axis=1))
        raise NotAudioError(
            f"{name}: holds samples that are not finite (NaN or infinity), "
            f"the first at {(first_frame + bad[0]) / rate_hz:.3f} s"
        )
    return peak


def full_scale(peak: float) -> float:
    """The likely full scale of floats that reach `peak`: they are often unscaled integers."""
    if peak <= MAX_OVERSHOOT:
        return 1.0
    for scale in (2.0**15, 2.0**23, 2.0**31):
        if peak <= scale:
            return scale
    return peak


def rescaled_message(name: str, peak: float) -> str:
    return (
        f"{name}: samples reach {peak:.6g} where full scale is 1; "
        f"divided them by {full_scale(peak):.10g}"
    )


def _whole_rate_hz(rate_hz: float, name: str) -> int:
    try:
        return round(float(rate_hz))
    except (TypeError, ValueError, OverflowError):
        raise DataError(
            f"{name}: the sample rate must be a number of Hz, not {rate_hz!r}"
        ) from None


def _as_frames(array: ArrayLike, name: str) -> NDArray[Any]:
    """The array as (samples, channels), in its own type."""
    try:
        values = np.asarray(array)
    except (ValueError, TypeError):
        raise NotAudioError(f"{name}: is not a regular array; expected {_EXPECTED_SHAPE}") from None
    if values.dtype.kind not in "iuf":
        raise NotAudioError(
            f"{name}: holds {values.dtype.name} values, not integers or floats; "
            f"expected {_EXPECTED_SHAPE}"
        )
    if not values.size:
        raise SilenceError(f"{name}: is empty; expected {_EXPECTED_SHAPE}")
    if values.ndim == 1:
        return values[:, None]
    if values.ndim != 2 or min(values.shape) > MAX_ARRAY_CHANNELS:
        guess = "a single number" if values.ndim == 0 else "features or a stacked batch"
        raise NotAudioError(
            f"{name}: shape {values.shape} looks like {guess}; expected {_EXPECTED_SHAPE}"
        )
    return values if values.shape[0] >= values.shape[1] else values.T


def _as_floats(frames: NDArray[Any]) -> Floats:
    if frames.dtype.kind == "f":
        return frames
    values = frames.astype(np.float64)
    if frames.itemsize > 2:
        return values / _full_scale_of_wide_integers(frames, np.abs(values).max())
    scale = 2.0 ** (8 * frames.itemsize - 1)
    if frames.dtype.kind == "u":
        values -= scale
    return values / scale


def _full_scale_of_wide_integers(frames: NDArray[Any], peak: float) -> float:
    if peak <= 2**15:
        return 2.0**15
    # A quiet recording that was shifted up to fill 32 bits leaves the lowest byte empty.
    if peak <= 2**23 and (frames & 0xFF).any():
        return 2.0**23
    return max(2.0**31, peak)


def _clipped_fraction(samples: Floats, extremes: _Extremes) -> float:
    """Only an extreme that repeats counts: one sample there is mere peak normalisation.

    Below full scale, as in audio that was turned down afterwards, the peaks must also be flat.
    """
    clipped = 0
    for level in extremes:
        if abs(level) < _LOWEST_CLIPPING_LEVEL:
            continue
        (places,) = (samples == level).nonzero()
        if len(places) > 1 and (abs(level) >= CLIPPING_LEVEL or _are_flat_peaks(places)):
            clipped += len(places)
    return clipped / len(samples)


def _are_flat_peaks(places: Ints) -> bool:
    """Whether a quarter of these ascending indices begin a run of three."""
    return bool(4 * np.count_nonzero(places[2:] - places[:-2] == 2) >= len(places))


def _remove_dc(samples: Floats, rate_hz: int, name: str) -> None:
    """Works in place. Padding of digital zeros stays zero, and does not dilute the mean."""
    leading = _leading_padding(samples, rate_hz)
    trailing = _leading_padding(samples[::-1], rate_hz)
    span = samples[leading : len(samples) - trailing]
    if span[0] == span[-1] and span.min() == span.max():
        raise SilenceError(
            f"{name}: is digital silence (the signal is constant). Was the microphone muted?"
        )
    span -= np.float32(np.add.reduce(span, dtype=np.float64) / len(span))


def _leading_padding(samples: Floats, rate_hz: int) -> int:
    """How many zeros begin `samples`, if they are enough for padding and something follows."""
    if samples[0]:
        return 0
    zero_count = int((samples != 0).argmax())
    return zero_count if zero_count >= MIN_PADDING_S * rate_hz else 0
