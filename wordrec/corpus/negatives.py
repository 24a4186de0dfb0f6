"""Negatives, which hold none of a model's words: listing them, and cutting them up for training."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.threads import thread_map
from wordrec._support.wording import some
from wordrec.audio.finding.stream import Segmenter, Sound
from wordrec.audio.reading import read_recording, stream_recording
from wordrec.audio.resampling import resample
from wordrec.corpus.layouts.listing import (
    CLIPS_FOLDER,
    NEAR_MISSES_FOLDER,
    NOT_WORDS_FOLDER,
    has_audio_extension,
)
from wordrec.corpus.loading import read_corpus
from wordrec.corpus.problems import AudioFacts
from wordrec.corpus.survey import usable_rows
from wordrec.corpus.tokens import Audio, Tokens
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError, warn

NegativePaths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# A recording up to this long is a clip, such as a listener keeps. No part of it is held out.
_LONGEST_CLIP_S = 5.0
# A recording or a sound up to this long is learnt whole. The rest is cut into pieces like words.
_LONGEST_WHOLE_S = 1.6
_SHORTEST_PIECE_S = 0.5
_LONGEST_PIECE_S = 1.1
_MOST_PIECES = 660
_FEWEST_CLIPS_FOR_A_FILLER = 100
# Where there are enough pieces, one in so many is set aside to be heard behind words.
_FEWEST_FOR_BACKGROUND = 100
_PIECES_PER_BACKGROUND = 10
# At most half of the audio, and this much, is trained on. It is taken in a few long stretches, so
# that the rest holds other voices and can say how often new audio triggers.
_MOST_TRAINING_S = 900.0
_STRETCHES = 4
# Part of a recording is read whole, so this bounds the memory.
_LONGEST_TEST_S = 300.0


def list_negatives(path: Path) -> list[Utterance]:
    """The audio of a file, a manifest, or a folder however it is laid out."""
    if path.suffix.lower() in (".csv", ".tsv"):
        return list(read_corpus(path))
    if not path.is_dir():
        return [Utterance(path, "")]
    files = [
        file
        for file in sorted(path.rglob("[!.]*"))
        if has_audio_extension(file.name)
        and {CLIPS_FOLDER, NEAR_MISSES_FOLDER}.isdisjoint(file.relative_to(path).parts)
    ]
    if not files:
        raise DataError(f"{path}: holds no audio")
    return [Utterance(file, "") for file in files]


def blocks_of(audio: Utterance, raw_rate_hz: int | None) -> Iterator[tuple[Floats, int]]:
    """Samples and their rate. A whole file is read in constant memory."""
    if audio.start_s is not None or audio.end_s is not None:
        part = read_recording(
            audio.path,
            start_s=audio.start_s,
            end_s=audio.end_s,
            raw_rate_hz=raw_rate_hz,
            max_duration_s=np.inf,
        )
        yield part.samples, part.rate_hz
        return
    with stream_recording(audio.path, raw_rate_hz=raw_rate_hz) as stream:
        for block in stream:
            yield block, stream.rate_hz
    for repair in stream.repairs:
        warn(repair)


class Scan(NamedTuple):
    """A recording's length and digest, or its fault; and the times of its voiced sounds."""

    facts: AudioFacts
    sounds_s: list[tuple[float, float]]


def scan(audio: Utterance, raw_rate_hz: int | None, finds_sounds: bool = True) -> Scan:
    """Read it once through. A fault goes into the facts, and is not raised."""
    segmenter = None
    extents: list[range] = []
    sample_count = 0
    rate_hz = 1  # until the first block gives it
    digest = hashlib.sha256()
    try:
        for block, rate_hz in blocks_of(audio, raw_rate_hz):
            sample_count += len(block)
            digest.update(block.tobytes())
            if finds_sounds:
                if segmenter is None:
                    segmenter = Segmenter(rate_hz)
                extents += _voiced_extents(segmenter.feed(block))
    except DataError as error:
        return Scan(AudioFacts(error=str(error)), [])
    if segmenter is not None:
        extents += _voiced_extents(segmenter.finish())

    facts = AudioFacts(duration_s=sample_count / rate_hz, digest=digest.hexdigest())
    return Scan(facts, [(extent.start / rate_hz, extent.stop / rate_hz) for extent in extents])


def _voiced_extents(sounds: list[Sound]) -> list[range]:
    """Where those that could be words lie in the stream, with their margins."""
    return [
        range(sound.offset, sound.offset + len(sound.samples))
        for sound in sounds
        if sound.fault is None
    ]


class Negatives(NamedTuple):
    """The first three parts of the audio do not overlap.

    Attributes:
        training: Pieces about as long as words.
        background: Further pieces, to put behind words. There are none if the audio is short.
        tests: Stretches in which to count false alarms, which last `test_hours` in all.
        clips: The short recordings, whole, none of which is among the `tests`.
        clip_hours: How long those last in all.
        digests: Of the whole recordings, as `scan` gives them.
    """

    training: list[Utterance]
    background: list[Utterance]
    tests: list[Utterance]
    test_hours: float
    clips: list[Utterance]
    clip_hours: float
    digests: list[str]


def _listed(paths: NegativePaths) -> list[Utterance]:
    """The audio of all the paths, each recording once."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    audio = []
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise DataError("not_words takes paths: of recordings, folders or manifests")
        audio += list_negatives(Path(path))
    return list(dict.fromkeys(audio))


def without_negatives(tokens: Tokens, paths: NegativePaths | None) -> Tokens:
    """A folder of negatives may lie within the corpus, where it would be taken for a word."""
    negatives = {(audio.path.resolve(), audio.start_s) for audio in _listed(paths or [])}
    if not negatives:
        return tokens

    def is_negative(audio: Audio) -> bool:
        return isinstance(audio, Utterance) and (audio.path.resolve(), audio.start_s) in negatives

    kept = tokens.select([row for row, audio in enumerate(tokens.audio) if not is_negative(audio)])
    if not kept.audio:
        raise DataError("--not-words holds every recording of the corpus, so no word is left")
    lost = Counter(tokens.words) - Counter(kept.words)
    if lost:
        count = lost.total()
        warn(f"{count} recordings of {some(lost)} are among the --not-words, and so no words")
    return kept


def read_negatives(
    paths: NegativePaths, raw_rate_hz: int | None, skip_bad: bool, has_exemplars: bool = False
) -> Negatives:
    """Divide the audio at `paths` into its parts, the same way each time.

    If a model `has_exemplars`, it needs no pieces of a few clips, nor of a corpus's own. Those are
    its mistakes, which are so like its words that a filler of them would drive the words out too.
    """
    audio = _listed(paths)
    scanning = thread_map(lambda recording: scan(recording, raw_rate_hz), audio)
    scans = list(tracked(scanning, "Reading negatives", len(audio)))
    rows = usable_rows([scanned.facts for scanned in scans], skip_bad)
    short = [row for row in rows if scans[row].facts.duration_s <= _LONGEST_CLIP_S]
    long = sorted(set(rows) - set(short))
    division = _divide([audio[row] for row in long], [scans[row] for row in long])
    sampled = short
    if has_exemplars:
        sampled = [row for row in short if audio[row].path.parent.name != NOT_WORDS_FOLDER]
        sampled *= len(sampled) >= _FEWEST_CLIPS_FOR_A_FILLER
    generator = np.random.default_rng(0)
    of_clips = [
        _part_of(audio[row], *times_s)
        for row in sampled
        for times_s in _piece_times_s(scans[row], generator)
    ]

    pieces = _audible(_thinned(division.pieces), raw_rate_hz)
    of_clips = _audible(_thinned(of_clips), raw_rate_hz)
    if not (pieces or short):
        names = some([recording.name for recording in audio])
        raise DataError(f"{names}: holds no sound to learn from")

    background = []
    if len(pieces) >= _FEWEST_FOR_BACKGROUND:
        background = pieces[: len(pieces) // _PIECES_PER_BACKGROUND]
    return Negatives(
        training=[piece for piece in pieces if not _overlaps_any(piece, background)] + of_clips,
        background=background,
        tests=_audible(division.tests, raw_rate_hz),
        test_hours=division.tested_s / 3600,
        clips=[audio[row] for row in short],
        clip_hours=sum(scans[row].facts.duration_s for row in short) / 3600,
        digests=[scans[row].facts.digest for row in rows],
    )


def _thinned(pieces: list[Utterance]) -> list[Utterance]:
    chosen = np.linspace(0, len(pieces) - 1, min(len(pieces), _MOST_PIECES)).astype(int)
    return [pieces[place] for place in chosen.tolist()]


class _Division(NamedTuple):
    """`pieces` may be trained on. `tests` are held out, and last `tested_s` in all."""

    pieces: list[Utterance]
    tests: list[Utterance]
    tested_s: float


def _divide(audio: list[Utterance], scans: list[Scan]) -> _Division:
    """Lay the recordings end to end, in equal stretches, and hold out the end of each."""
    total_s = max(sum(scanned.facts.duration_s for scanned in scans), 1e-9)
    training_fraction = min(0.5, _MOST_TRAINING_S / total_s)
    # Here and below, times of stretches are (stretches, 2): the start and the end.
    all_held_out_s = (
        (np.arange(_STRETCHES)[:, None] + [training_fraction, 1]) * total_s / _STRETCHES
    )

    pieces = []
    tests = []
    elapsed_s = 0.0
    tested_s = 0.0
    generator = np.random.default_rng(0)
    for recording, scanned in zip(audio, scans, strict=True):
        duration_s = scanned.facts.duration_s
        held_out_s = _within_recording(all_held_out_s - elapsed_s, duration_s)
        for start_s, end_s in held_out_s.tolist():
            tests += _test_parts(recording, start_s, end_s)
        for start_s, end_s in _piece_times_s(scanned, generator):
            is_overlapping = (held_out_s[:, 0] < end_s) & (start_s < held_out_s[:, 1])
            if not is_overlapping.any():
                pieces.append(_part_of(recording, start_s, end_s))
        elapsed_s += duration_s
        tested_s += float(np.ptp(held_out_s, axis=1).sum())
    return _Division(pieces, tests, tested_s)


def _within_recording(held_out_s: Floats, duration_s: float) -> Floats:
    """The parts of these stretches, timed from a recording's start, that lie within it."""
    within_s = held_out_s.clip(0, duration_s)
    return within_s[np.ptp(within_s, axis=1) >= _SHORTEST_PIECE_S]


def _piece_times_s(scanned: Scan, generator: np.random.Generator) -> list[tuple[float, float]]:
    """A brief recording whole. Of a longer one, its short sounds, then all of it in pieces."""
    duration_s = scanned.facts.duration_s
    if duration_s <= _LONGEST_WHOLE_S:
        return [(0.0, duration_s)]
    short_sounds_s = [
        (start_s, end_s)
        for start_s, end_s in scanned.sounds_s
        if end_s - start_s <= _LONGEST_WHOLE_S
    ]
    most_pieces = int(duration_s / _SHORTEST_PIECE_S)
    lengths_s = generator.uniform(_SHORTEST_PIECE_S, _LONGEST_PIECE_S, most_pieces)
    edges_s = np.append(0, np.cumsum(lengths_s))
    return short_sounds_s + list(pairwise(edges_s[edges_s <= duration_s].tolist()))


def _test_parts(audio: Utterance, start_s: float, end_s: float) -> list[Utterance]:
    """The stretch in equal parts that are short enough to read whole."""
    part_count = 1 + int((end_s - start_s) / _LONGEST_TEST_S)
    edges_s = np.linspace(start_s, end_s, part_count + 1).tolist()
    return [_part_of(audio, from_s, to_s) for from_s, to_s in pairwise(edges_s)]


def _part_of(audio: Utterance, start_s: float, end_s: float) -> Utterance:
    """The times count from the start of `audio`, which may itself be part of a file."""
    before_s = audio.start_s or 0
    return Utterance(
        audio.path, "", audio.speaker, start_s=before_s + start_s, end_s=before_s + end_s
    )


def _audible(parts: list[Utterance], raw_rate_hz: int | None) -> list[Utterance]:
    """Digital silence cannot be recognised, and so teaches and triggers nothing."""
    scans = thread_map(lambda part: scan(part, raw_rate_hz, finds_sounds=False), parts)
    return [part for part, scanned in zip(parts, scans, strict=True) if scanned.facts.error is None]


def _overlaps_any(piece: Utterance, others: list[Utterance]) -> bool:
    for other in others:
        start_s = max(piece.start_s or 0, other.start_s or 0)
        end_s = min(piece.end_s or 0, other.end_s or 0)
        if start_s < end_s and piece.path == other.path:
            return True
    return False


def joined_samples(pieces: Iterable[Utterance], raw_rate_hz: int | None, rate_hz: int) -> Floats:
    """The pieces one after another, (samples,), at `rate_hz`."""
    blocks = []
    for piece in pieces:
        for block, block_rate_hz in blocks_of(piece, raw_rate_hz):
            blocks.append(resample(block, block_rate_hz, rate_hz))
    return np.concatenate(blocks)
