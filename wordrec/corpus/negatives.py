"""Negatives, which hold none of a model's words: listing them, and cutting them up for training."""

import os
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.threads import thread_map
from wordrec.audio.finding.stream import Segmenter
from wordrec.audio.reading import read_recording, stream_recording
from wordrec.corpus import AudioFacts, Utterance, has_audio_extension, load_corpus
from wordrec.corpus.survey import examine, usable_rows
from wordrec.errors import DataError, warn

NegativePaths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# A recording or a sound up to this long is learnt whole. The rest is cut into pieces like words.
_LONGEST_CLIP_S = 1.6
_PIECE_S = (0.5, 1.1)
_MOST_PIECES = 600
# At most half of the audio, and this much, is trained on. It is taken in a few long stretches, so
# that the rest holds other voices and can say how often new audio triggers.
_MOST_TRAINING_S = 900.0
_STRETCHES = 4


def list_negatives(path: Path) -> list[Utterance]:
    """The audio of a file, a manifest, or a folder however it is laid out."""
    if path.suffix.lower() in (".csv", ".tsv"):
        return list(load_corpus(path))
    files = [f for f in sorted(path.rglob("[!.]*")) if has_audio_extension(f.name)]
    if path.is_dir() and not files:
        raise DataError(f"{path}: holds no audio")
    return [Utterance(file, "") for file in files or [path]]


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
        yield from ((block, stream.rate_hz) for block in stream)
    for repair in stream.repairs:
        warn(repair)


class Scan(NamedTuple):
    """A recording's length or fault, and the times of what a listener would try to recognise."""

    facts: AudioFacts
    sounds_s: list[tuple[float, float]]


def scan(audio: Utterance, raw_rate_hz: int | None) -> Scan:
    segmenter, count, rate_hz, sounds = None, 0, 1, []
    try:
        for block, rate_hz in blocks_of(audio, raw_rate_hz):
            segmenter, count = segmenter or Segmenter(rate_hz), count + len(block)
            sounds += [(s.offset, len(s.samples)) for s in segmenter.feed(block) if not s.fault]
    except DataError as error:
        return Scan(AudioFacts(error=str(error)), [])
    if segmenter:
        sounds += [(s.offset, len(s.samples)) for s in segmenter.finish() if not s.fault]
    times_s = [(offset / rate_hz, (offset + length) / rate_hz) for offset, length in sounds]
    return Scan(AudioFacts(duration_s=count / rate_hz), times_s)


def part_of(audio: Utterance, start_s: float, end_s: float) -> Utterance:
    before_s = audio.start_s or 0
    return Utterance(
        audio.path, "", audio.speaker, start_s=before_s + start_s, end_s=before_s + end_s
    )


class Negatives(NamedTuple):
    """Pieces to train on; and the sounds in `test_hours` of the rest, to count false alarms in."""

    training: list[Utterance]
    tests: list[Utterance]
    test_hours: float


def read_negatives(paths: NegativePaths, raw_rate_hz: int | None, skip_bad: bool) -> Negatives:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise DataError("not_words takes paths: of recordings, folders or manifests")
    audio = list(dict.fromkeys(each for path in listed for each in list_negatives(Path(path))))
    found = thread_map(lambda each: scan(each, raw_rate_hz), audio)
    scans = list(tracked(found, "Reading --not-words", len(audio)))
    rows = usable_rows([each.facts for each in scans], skip_bad)
    total_s = max(sum(scans[row].facts.duration_s for row in rows), 1e-9)
    fraction = min(0.5, _MOST_TRAINING_S / total_s)

    def is_trained_on(at_s: float) -> bool:
        return at_s * _STRETCHES / total_s % 1 < fraction

    training: list[Utterance] = []
    tests: list[Utterance] = []
    elapsed_s, generator = 0.0, np.random.default_rng(0)
    for row in rows:
        duration_s, sounds_s = scans[row].facts.duration_s, scans[row].sounds_s
        pieces_s = [(start, end) for start, end in sounds_s if end - start <= _LONGEST_CLIP_S]
        edges_s = np.cumsum([0, *generator.uniform(*_PIECE_S, int(duration_s / _PIECE_S[0]))])
        pieces_s += pairwise(edges_s[edges_s <= duration_s].tolist())
        if not (is_long := duration_s > _LONGEST_CLIP_S):
            pieces_s = [(0, duration_s)]
        # A clip goes whole to one side. Otherwise a piece that reaches into a test is left out.
        tested_s = [each for each in sounds_s if not is_trained_on(elapsed_s + each[0] * is_long)]
        tests += [part_of(audio[row], *each) for each in tested_s]
        starts_s, ends_s = np.reshape(tested_s, (-1, 2)).T
        training += [
            part_of(audio[row], start_s, end_s)
            for start_s, end_s in pieces_s
            if is_trained_on(elapsed_s + start_s * is_long)
            and not np.any((starts_s < end_s) & (start_s < ends_s))
        ]
        elapsed_s += duration_s

    def heard(parts: list[Utterance]) -> list[Utterance]:
        """Digital silence cannot be recognised, and so teaches and triggers nothing."""
        usable = thread_map(lambda each: examine(each, raw_rate_hz)[1].error is None, parts)
        return [part for part, is_usable in zip(parts, usable, strict=True) if is_usable]

    chosen = np.linspace(0, len(training) - 1, min(len(training), _MOST_PIECES)).astype(int)
    training = heard([training[place] for place in chosen.tolist()])
    if not training:
        raise DataError(f"{', '.join(map(str, listed))}: holds no sound to learn from")
    return Negatives(training, heard(tests), (1 - fraction) * total_s / 3600)
