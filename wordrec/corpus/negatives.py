"""Negatives, which hold none of a model's words: listing them, and cutting them up for training."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.threads import thread_map
from wordrec._support.wording import some
from wordrec.audio.finding.stream import Segmenter
from wordrec.audio.reading import read_recording, stream_recording
from wordrec.audio.resampling import resample
from wordrec.corpus import AudioFacts, Utterance, has_audio_extension, load_corpus
from wordrec.corpus.layouts.listing import CLIPS_FOLDER
from wordrec.corpus.survey import usable_rows
from wordrec.corpus.tokens import Tokens
from wordrec.errors import DataError, warn

NegativePaths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# A recording or a sound up to this long is learnt whole. The rest is cut into pieces like words.
_LONGEST_CLIP_S = 1.6
_PIECE_S = (0.5, 1.1)
_MOST_PIECES = 660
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
        return list(load_corpus(path))
    files = [f for f in sorted(path.rglob("[!.]*")) if has_audio_extension(f.name)]
    files = [f for f in files if CLIPS_FOLDER not in f.relative_to(path).parts]
    if path.is_dir() and not files:
        raise DataError(f"{path}: holds no audio")
    return [Utterance(file, "") for file in files or [path]]


def blocks_of(audio: Utterance, raw_rate_hz: int | None) -> Iterator[tuple[Floats, int]]:
    """Samples and their rate. A whole file is read in constant memory."""
    if audio.start_s is not None or audio.end_s is not None:
        read = partial(read_recording, raw_rate_hz=raw_rate_hz, max_duration_s=np.inf)
        part = read(audio.path, start_s=audio.start_s, end_s=audio.end_s)
        yield part.samples, part.rate_hz
        return
    with stream_recording(audio.path, raw_rate_hz=raw_rate_hz) as stream:
        yield from ((block, stream.rate_hz) for block in stream)
    for repair in stream.repairs:
        warn(repair)


class Scan(NamedTuple):
    """A recording's length and digest, or its fault; and the times of its voiced sounds."""

    facts: AudioFacts
    sounds_s: list[tuple[float, float]]


def scan(audio: Utterance, raw_rate_hz: int | None, finds_sounds: bool = True) -> Scan:
    segmenter = None
    count = 0
    rate_hz = 1
    sounds = []
    digest = hashlib.sha256()
    try:
        for block, rate_hz in blocks_of(audio, raw_rate_hz):
            count += len(block)
            digest.update(block.tobytes())
            if finds_sounds:
                segmenter = segmenter or Segmenter(rate_hz)
                sounds += [(s.offset, len(s.samples)) for s in segmenter.feed(block) if not s.fault]
    except DataError as error:
        return Scan(AudioFacts(error=str(error)), [])
    if segmenter:
        sounds += [(s.offset, len(s.samples)) for s in segmenter.finish() if not s.fault]
    times_s = [(offset / rate_hz, (offset + length) / rate_hz) for offset, length in sounds]
    return Scan(AudioFacts(duration_s=count / rate_hz, digest=digest.hexdigest()), times_s)


def part_of(audio: Utterance, start_s: float, end_s: float) -> Utterance:
    before_s = audio.start_s or 0
    return Utterance(
        audio.path, "", audio.speaker, start_s=before_s + start_s, end_s=before_s + end_s
    )


class Negatives(NamedTuple):
    """Three parts of the audio, which do not overlap.

    Attributes:
        training: Pieces about as long as words.
        background: Further pieces, to put behind words. There are none if the audio is short.
        tests: Stretches in which to count false alarms, which last `test_hours` in all.
        digests: Of the whole recordings, as `scan` gives them.
    """

    training: list[Utterance]
    background: list[Utterance]
    tests: list[Utterance]
    test_hours: float
    digests: list[str]


def _listed(paths: NegativePaths) -> list[Utterance]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise DataError("not_words takes paths: of recordings, folders or manifests")
    return list(dict.fromkeys(each for path in listed for each in list_negatives(Path(path))))


def without_negatives(tokens: Tokens, paths: NegativePaths | None) -> Tokens:
    """A folder of negatives may lie within the corpus, where it would be taken for a word."""
    others = {(u.path.resolve(), u.start_s) for u in _listed(paths or [])}
    kept = [
        (u, word, speaker)
        for u, word, speaker in zip(*tokens, strict=True)
        if not (others and isinstance(u, Utterance) and (u.path.resolve(), u.start_s) in others)
    ]
    if not kept:
        raise DataError("--not-words holds every recording of the corpus, so no word is left")
    if lost := Counter(tokens.words) - Counter(word for _, word, _ in kept):
        count = lost.total()
        warn(f"{count} recordings of {some(lost)} are among the --not-words, and so no words")
    return Tokens(*map(list, zip(*kept, strict=True)))


def read_negatives(paths: NegativePaths, raw_rate_hz: int | None, skip_bad: bool) -> Negatives:
    audio = _listed(paths)
    found = thread_map(lambda each: scan(each, raw_rate_hz), audio)
    scans = list(tracked(found, "Reading --not-words", len(audio)))
    rows = usable_rows([each.facts for each in scans], skip_bad)
    total_s = max(sum(scans[row].facts.duration_s for row in rows), 1e-9)
    fraction = min(0.5, _MOST_TRAINING_S / total_s)
    held_out_s = (np.arange(_STRETCHES)[:, None] + [fraction, 1]) * total_s / _STRETCHES

    training: list[Utterance] = []
    tests: list[Utterance] = []
    elapsed_s = 0.0
    tested_s = 0.0
    generator = np.random.default_rng(0)
    for row in rows:
        duration_s = scans[row].facts.duration_s
        own_s = held_out_s - elapsed_s
        if duration_s <= _LONGEST_CLIP_S:  # a clip goes whole to one side
            pieces_s = [(0.0, duration_s)]
            own_s = np.array(pieces_s)[: int(((own_s[:, 0] <= 0) & (own_s[:, 1] > 0)).any())]
        else:
            pieces_s = [each for each in scans[row].sounds_s if np.ptp(each) <= _LONGEST_CLIP_S]
            edges_s = np.cumsum([0, *generator.uniform(*_PIECE_S, int(duration_s / _PIECE_S[0]))])
            pieces_s += pairwise(edges_s[edges_s <= duration_s].tolist())
            own_s = own_s.clip(0, duration_s)
            own_s = own_s[np.ptp(own_s, axis=1) >= _PIECE_S[0]]
        for start_s, end_s in own_s.tolist():
            cuts_s = np.linspace(start_s, end_s, 2 + int((end_s - start_s) / _LONGEST_TEST_S))
            tests += [part_of(audio[row], *each) for each in pairwise(cuts_s.tolist())]
        training += [
            part_of(audio[row], start_s, end_s)
            for start_s, end_s in pieces_s
            if not np.any((own_s[:, 0] < end_s) & (start_s < own_s[:, 1]))
        ]
        elapsed_s = elapsed_s + duration_s
        tested_s = tested_s + np.ptp(own_s, axis=1).sum()

    def heard(parts: list[Utterance]) -> list[Utterance]:
        """Digital silence cannot be recognised, and so teaches and triggers nothing."""
        usable = thread_map(lambda each: scan(each, raw_rate_hz, False).facts.error is None, parts)
        return [part for part, is_usable in zip(parts, usable, strict=True) if is_usable]

    chosen = np.linspace(0, len(training) - 1, min(len(training), _MOST_PIECES)).astype(int)
    training = heard([training[place] for place in chosen.tolist()])
    if not training:
        raise DataError(f"{some([each.name for each in audio])}: holds no sound to learn from")
    count = len(training) // _PIECES_PER_BACKGROUND * (len(training) >= _FEWEST_FOR_BACKGROUND)
    background = training[:count]
    training = [each for each in training if not any(_overlap(each, own) for own in background)]
    digests = [scans[row].facts.digest for row in rows]
    return Negatives(training, background, heard(tests), float(tested_s) / 3600, digests)


def _overlap(first: Utterance, second: Utterance) -> bool:
    start_s = max(first.start_s or 0, second.start_s or 0)
    return first.path == second.path and start_s < min(first.end_s or 0, second.end_s or 0)


def joined_samples(pieces: Iterable[Utterance], raw_rate_hz: int | None, rate_hz: int) -> Floats:
    """One after another, at `rate_hz`."""
    each = (block for piece in pieces for block in blocks_of(piece, raw_rate_hz))
    return np.concatenate([resample(*block, rate_hz) for block in each])
