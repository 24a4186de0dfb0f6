"""What in a recording should make the user doubt the word that it is taken for.

These run on every recording that is recognised, so the usual case costs one pass over the samples.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordrec import errors
from wordrec._support.arrays import Floats
from wordrec.audio.finding.bands import runs_of
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.recording import Recording
from wordrec.audio.resampling import bandwidth_hz

# Audio this far below the training audio's bandwidth is missing sounds that the model relies on.
_NARROW_FRACTION = 0.75
MOST_CLIPPED_FRACTION = 0.005

_FRAME_S = 0.02
# Counts of frames. A level must be held for longer than a click lasts.
_HELD_FRAMES = 4
_SHORTEST_WORD_FRAMES = 6
# A stop's closure, or the gap in a phrase such as "zoom in", can be as long as the short pause,
# but a word seldom has two of them.
_LONG_PAUSE_FRAMES = 14
_SHORT_PAUSE_FRAMES = 8
_LONGEST_WORD_S = 2.0
# Ratios of power. A sound lasts while it is above the floor and within _RANGE of the loudest one.
_ABOVE_FLOOR = 4.0
_RANGE = 10 ** (-25 / 10)
# A word rises further than that, and than the swells of a machine's noise.
_WORD_ABOVE_FLOOR = 20.0
_WEAKEST_WORD = 10 ** (-15 / 10)


class _Sound(NamedTuple):
    """Its first frame, and the frame after its last."""

    first: int
    stop: int


def diagnose(
    recording: Recording,
    trained_hz: float,
    *,
    is_one_word: bool = True,
    max_pause_ms: float = 0.0,
    may_be_raw: bool = False,
) -> Iterator[errors.WordrecWarning]:
    """A warning for each repair, and for each fault that is likely to cause errors.

    `trained_hz` is the bandwidth of the model's training audio, and `max_pause_ms` the longest
    pause in its phrases. `may_be_raw` says that the rate may be only the user's guess.
    """
    name = recording.name
    samples = recording.samples
    rate_hz = recording.rate_hz
    yield from map(errors.RepairWarning, recording.repairs)
    if recording.clipped_fraction >= MOST_CLIPPED_FRACTION:
        yield errors.ClippingWarning(
            f"{name}: {recording.clipped_fraction:.1%} of its samples are clipped, which can cause "
            "errors. Record at a lower level"
        )

    is_raw = may_be_raw or name.lower().endswith((".raw", ".pcm"))
    raw_rate_hz = rate_hz if is_raw else None
    narrow = narrow_band_message(name, bandwidth_hz(samples, rate_hz), trained_hz, raw_rate_hz)
    if narrow:
        yield errors.BandwidthWarning(narrow)

    if is_one_word and word_count(samples, rate_hz, max_pause_ms) > 1:
        yield errors.SeveralWordsWarning(
            f"{name}: seems to hold several words, and gets one answer. For each word in turn, "
            "use `wordrec listen`, or `wordrec transcribe` if they run together"
        )


def narrow_band_message(
    name: str, heard_hz: float, trained_hz: float, raw_rate_hz: int | None = None
) -> str | None:
    """A warning, if audio that reaches `heard_hz` lacks much of the model's band.

    Audio without a header, which is read at `raw_rate_hz`, may just be played too slowly.
    """
    if heard_hz >= _NARROW_FRACTION * trained_hz:
        return None
    remedy = "Record"
    if raw_rate_hz:
        remedy = (
            f"If it is raw PCM at another rate than {raw_rate_hz} Hz, give that with --raw-rate. "
            "Otherwise record"
        )
    suitable_rate_hz = max(2000, round(heard_hz / 1000) * 2000)
    return (
        f"{name}: the audio reaches only {heard_hz:.0f} Hz, and the model was trained on a "
        f"bandwidth of {trained_hz:.0f} Hz, so expect errors. {remedy} at a higher sample rate, "
        f"or train with --set audio.sample_rate_hz={suitable_rate_hz}"
    )


def word_count(samples: Floats, rate_hz: int, max_pause_ms: float = 0.0) -> int:
    """About how many words `samples` hold, going by pauses. It is 1 unless there are clearly more.

    A pause of up to `max_pause_ms` lies inside a phrase, which counts as one word.
    """
    width = round(_FRAME_S * rate_hz)
    count = len(samples) // width
    if count < 2 * _SHORTEST_WORD_FRAMES + _LONG_PAUSE_FRAMES:
        return 1
    frames = samples[: count * width].reshape(count, width)
    energies = np.einsum("ij,ij->i", frames, frames)
    ranked = np.sort(energies)
    peak = ranked[-_HELD_FRAMES]
    floor = ranked[count // 10]
    is_on = energies > max(peak * _RANGE, floor * _ABOVE_FLOOR)
    is_strong = energies > max(peak * _WEAKEST_WORD, floor * _WORD_ABOVE_FLOOR)
    runs = [_Sound(first, stop) for first, stop in runs_of(is_on) if stop - first > 1]

    def is_word(sound: _Sound) -> bool:
        first, stop = sound
        return bool(
            np.count_nonzero(is_on[first:stop]) >= _SHORTEST_WORD_FRAMES
            and np.count_nonzero(is_strong[first:stop]) >= _HELD_FRAMES
            and has_voice(samples[first * width : stop * width], rate_hz)
        )

    phrase_pause_frames = round(max_pause_ms / 1000 / _FRAME_S)
    for pause_frames, most_in_one_word in ((_SHORT_PAUSE_FRAMES, 2), (_LONG_PAUSE_FRAMES, 1)):
        sounds = _joined(runs, max(pause_frames, phrase_pause_frames))
        # Looking for a voice is slow, so it waits until there are enough sounds.
        if len(sounds) > most_in_one_word:
            words = sum(is_word(sound) for sound in sounds)
            if words > most_in_one_word:
                return words

    for sound in _joined(runs, _SHORT_PAUSE_FRAMES):
        if (sound.stop - sound.first) * _FRAME_S > _LONGEST_WORD_S and is_word(sound):
            return 2
    return 1


def _joined(runs: list[_Sound], pause_frames: int) -> list[_Sound]:
    """The runs, joined wherever fewer than `pause_frames` lie between them."""
    sounds: list[_Sound] = []
    for run in runs:
        if sounds and run.first - sounds[-1].stop < pause_frames:
            sounds[-1] = _Sound(sounds[-1].first, run.stop)
        else:
            sounds.append(run)
    return sounds
