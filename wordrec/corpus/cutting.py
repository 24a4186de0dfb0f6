"""Finding the takes in a voice memo."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from tempfile import TemporaryFile
from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.wording import counted, some
from wordrec.audio.finding.repetitions import (
    LEAST_TO_COMPARE,
    LONGEST_TAKE_S,
    Piece,
    group_takes,
    is_like_any,
    is_usual_length,
    piece_of,
    strays,
)
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS, TOO_LONG, Segmenter, Sound
from wordrec.audio.reading import RecordingStream
from wordrec.errors import warn

_SAMPLE_BYTES = np.dtype(np.float32).itemsize
# A sound that ends this near the end of a damaged file may have been cut off.
_CUT_OFF_S = 0.1
# A longer sound is likelier to be talk, or takes that ran together.
_LONGEST_WORD_S = 3.0
_UNLIKE = "it is unlike the others"


class Cut(NamedTuple):
    """When a take begins and ends in its memo. `read` gives it with background on each side."""

    start_s: float
    end_s: float
    read: Callable[[], Floats]


class _Found(NamedTuple):
    """`extent` is where the sound lies in the spool, with the background on each side."""

    piece: Piece
    extent: range
    fault: str | None


class Spool:
    """Holds any amount of audio in a temporary file, until its `with` block ends."""

    def __enter__(self) -> Self:
        self._file = TemporaryFile()
        self.length = 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, samples: Floats) -> None:
        self._file.seek(self.length * _SAMPLE_BYTES)
        self._file.write(samples.astype(np.float32).tobytes())
        self.length += len(samples)

    def read(self, first: int, stop: int) -> Floats:
        self._file.seek(first * _SAMPLE_BYTES)
        return np.frombuffer(self._file.read((stop - first) * _SAMPLE_BYTES), np.float32)


def words_in_label(label: str) -> int:
    """Two for "open left", "open-left" and "open_left"."""
    return max(1, len(re.findall(r"[^\s_-]+", label)))


def cut_memo(
    stream: RecordingStream,
    spool: Spool,
    label: str,
    expected_takes: int | None = None,
    min_pause_ms: float | None = None,
) -> list[Cut]:
    """The takes of `label`. Unless `min_pause_ms` is given, the memo shows which pauses end one.

    Its sounds are grouped so that the takes sound most alike. One or two takes give little to
    compare, and then the number of words in `label` and `expected_takes` both help.
    """
    label_words = words_in_label(label)
    origin = spool.length
    for block in stream:
        spool.append(block)
    find = partial(_find, spool, origin, stream.rate_hz, min_pause_ms or DEFAULT_PAUSE_MS)
    found = list(find(needs_voice=True))
    if all(sound.fault for sound in found):
        found = _repeated(list(find(needs_voice=False))) or found
    duration_s = (spool.length - origin) / stream.rate_hz

    may_be_long = min_pause_ms is not None or label_words > 1
    speech, left_out = _sorted_out(found, may_be_long)
    pieces = [sound.piece for sound in speech]

    faults = {}
    if min_pause_ms is None:
        takes = group_takes(pieces, label_words, expected_takes)
        if len(takes) != expected_takes:
            faults = dict.fromkeys(strays(pieces, takes), _UNLIKE)
    else:
        takes = [range(place, place + 1) for place in range(len(pieces))]
    if stream.repairs and takes and _is_cut_off(takes, pieces, duration_s):
        faults[takes[-1]] = "the file ends within it"

    cuts = []
    for take in takes:
        first = speech[take[0]]
        last = speech[take[-1]]
        if take in faults:
            left_out[first.piece.start_s] = faults[take]
        else:
            read = partial(spool.read, first.extent.start, last.extent.stop)
            cuts.append(Cut(first.piece.start_s, last.piece.end_s, read))

    _warn_of_left_out(stream.name, left_out, cuts)
    _warn_of_odd_lengths(stream.name, cuts)
    if len(takes) != expected_takes and any(len(take) > label_words for take in takes):
        warn(
            f"{stream.name}: took {len(pieces)} sounds for {counted(len(takes), 'take')} with "
            "pauses in them, though the name has fewer words. If each sound is a take, give "
            f"--min-pause-ms {DEFAULT_PAUSE_MS:g}"
        )
    return cuts


def _find(
    spool: Spool, origin: int, rate_hz: int, pause_ms: float, needs_voice: bool
) -> Iterator[_Found]:
    """The sounds in the spool from `origin` on."""

    def sounds() -> Iterator[Sound]:
        segmenter = Segmenter(rate_hz, pause_ms, LONGEST_TAKE_S, needs_voice)
        for first in range(origin, spool.length, rate_hz):
            yield from segmenter.feed(spool.read(first, first + rate_hz))
        yield from segmenter.finish()

    for sound in sounds():
        first = origin + sound.offset
        extent = range(first, first + len(sound.samples))
        fault = f"it lasts over {LONGEST_TAKE_S:g} s" if sound.fault == TOO_LONG else sound.fault
        yield _Found(piece_of(sound, rate_hz), extent, fault)


def _repeated(found: list[_Found]) -> list[_Found]:
    """Without a voice, only repetition tells a whisper or a click from a noise."""
    pieces = [sound.piece for sound in found]
    judged = [
        sound if is_like_any(sound.piece, pieces) else sound._replace(fault=_UNLIKE)
        for sound in found
    ]
    return judged if any(sound.fault is None for sound in judged) else []


def _sorted_out(found: list[_Found], may_be_long: bool) -> tuple[list[_Found], dict[float, str]]:
    """The sounds that may be part of a take, and the others' faults by their starts."""
    voiced = [sound.piece for sound in found if sound.fault is None]
    speech = []
    faults = {}
    for sound in found:
        fault = sound.fault
        is_long = sound.piece.end_s - sound.piece.start_s > _LONGEST_WORD_S
        if fault is None and is_long and not may_be_long:
            fault = f"it has no pause for over {_LONGEST_WORD_S:g} s"
        # A slow word, or a short vowel that noise makes seem voiceless, still sounds like the rest.
        if fault is None or is_like_any(sound.piece, voiced):
            speech.append(sound)
        else:
            faults[sound.piece.start_s] = fault
    return speech, faults


def _is_cut_off(takes: list[range], pieces: list[Piece], duration_s: float) -> bool:
    """Whether the last take ends with the file, or lacks a piece that all the others have."""
    lacks_piece = len(takes[-1]) < min(map(len, takes[:-1]), default=0)
    return lacks_piece or duration_s - pieces[-1].end_s < _CUT_OFF_S


def _warn_of_left_out(name: str, faults: dict[float, str], cuts: list[Cut]) -> None:
    """`faults` are by the sound's start. A sound in the pause of a phrase stays in its take."""
    sounds = [
        f"at {start_s:.1f} s ({fault})"
        for start_s, fault in sorted(faults.items())
        if not any(cut.start_s < start_s < cut.end_s for cut in cuts)
    ]
    if sounds:
        warn(f"{name}: left out {counted(len(sounds), 'sound')}: {some(sounds)}")


def _warn_of_odd_lengths(name: str, cuts: list[Cut]) -> None:
    if len(cuts) < LEAST_TO_COMPARE:
        return
    usual_s = median(cut.end_s - cut.start_s for cut in cuts)
    odd = [
        f"{cut.start_s:.1f} s ({cut.end_s - cut.start_s:.2f} s long)"
        for cut in cuts
        if not is_usual_length((cut.end_s - cut.start_s) / usual_s)
    ]
    if odd:
        warn(f"{name}: most takes last about {usual_s:.2f} s, so listen to those at {some(odd)}")
