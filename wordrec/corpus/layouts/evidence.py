"""What a sample of the audio says about a labelling: does it follow the word, or the voice?

A one-way analysis of variance gives the variance between the labels of the recordings' shapes, and
of their voices. Their ratio tells a word from a speaker even when there is only one of the other,
since the variance within the labels plays no part in it.
"""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.reading import read_recording
from wordrec.audio.traits import Traits, traits_of
from wordrec.corpus.layouts.listing import Listing
from wordrec.errors import DataError

# A label for each recording. None leaves it out.
Labels = Sequence[Hashable | None]

FULL_SAMPLE = 240
QUICK_SAMPLE = 80
_FEWEST_PER_LABEL = 4
_MOST_STRATA = 15
_MOST_CANDIDATES = 30_000
_MOST_RECORDINGS_READ = 2500
_FAILURES_BEFORE_GIVING_UP = 200
# Files without a header are compared only with each other, so any likely rate will do.
_ASSUMED_RATE_HZ = 16000

# Speech moves by 1.2 to 2.6 dB. Steady tones, held vowels and noise have no shape to compare.
_LEAST_MOVEMENT_DB = 0.7

# The numbers in a vector are correlated, and count as about this many independent ones.
_SHAPE_DIMENSIONS = 9
_VOICE_DIMENSIONS = 5
_SIGNIFICANT_Z = 3.5
# Shape over voice. On subsets of four corpora, 98% of vocabularies were above, and 98% of sets
# of speakers below.
_WORD_RATIO = 0.15
_LEAST_VOICE_VARIANCE = 0.1
# Shapes have length 1. Speakers of one word reach about half of this variance.
_BEYOND_ANY_VOICE = 0.8
# One voice drifts from take to take. 99% of sets of speakers varied by more than this.
_BEYOND_ONE_VOICE = 0.7
_LEAST_SHAPE_IN_COMMON = 0.15


class Variation(NamedTuple):
    """The variance between labels, its fraction of the whole, and how sure it is, as a z-score."""

    between: float = 0.0
    fraction: float = 0.0
    z: float = 0.0

    @property
    def is_significant(self) -> bool:
        return self.z >= _SIGNIFICANT_Z


class Effect(NamedTuple):
    """How recordings differ between labels. `is_sensitive` if ordinary words would have shown."""

    shape: Variation = Variation()
    voice: Variation = Variation()
    is_sensitive: bool = False

    @property
    def ratio(self) -> float:
        if self.shape.between >= _BEYOND_ANY_VOICE:
            return math.inf
        return self.shape.between / max(self.voice.between, _LEAST_VOICE_VARIANCE)

    @property
    def follows_words(self) -> bool:
        has_shape = self.shape.is_significant and self.shape.fraction >= 0.1
        return has_shape and self.ratio >= _WORD_RATIO

    @property
    def follows_voices(self) -> bool:
        is_large = self.voice.fraction >= 0.2 and self.voice.between >= _BEYOND_ONE_VOICE
        return self.voice.is_significant and is_large and self.ratio < _WORD_RATIO

    @property
    def follows_only_voices(self) -> bool:
        """Beyond what words recorded on different days or by different people would give."""
        return self.follows_voices and self.ratio < 0.1 and self.shape.between < 0.5

    @property
    def is_one_voice(self) -> bool:
        return self.is_sensitive and self.voice.between < _BEYOND_ONE_VOICE

    @property
    def follows_nothing(self) -> bool:
        return self.is_sensitive and self.shape.fraction < 0.04 and not self.shape.is_significant


class Evidence:
    """Answers questions about `count` recordings, reading only a few. It is deterministic."""

    def __init__(self, count: int, read: Callable[[int], Traits]) -> None:
        draw = random.Random(0).random
        # Every question prefers the same recordings, so most are read for an earlier one.
        self._order = sorted(range(count), key=lambda _: draw())[:_MOST_CANDIDATES]
        self._read = read
        self._sounds: dict[int, Traits | None] = {}
        self._heard = 0

    def effect(
        self, labels: Labels, within: Labels | None = None, size: int = FULL_SAMPLE
    ) -> Effect:
        """The effect of `labels`, among recordings that agree in `within` if that is given."""
        strata = [list(cells.values()) for cells in self._sample(labels, within, size)]
        sounds = [sound for cells in strata for cell in cells for sound in cell]
        cell_count = sum(map(len, strata))
        between = cell_count - len(strata)
        residual = len(sounds) - cell_count
        if between < 1 or residual < 2 or not _move(sounds):
            return Effect()
        shapes = [[np.array([s.shape for s in cell]) for cell in cells] for cells in strata]
        voices = [[np.array([s.voice for s in cell]) for cell in cells] for cells in strata]
        ordinary = 1 + 0.2 * len(sounds) / cell_count
        return Effect(
            _variation(shapes, _SHAPE_DIMENSIONS),
            _variation(voices, _VOICE_DIMENSIONS),
            _z_score(ordinary, between, residual, _SHAPE_DIMENSIONS) >= _SIGNIFICANT_Z,
        )

    def distances(
        self, labels: Labels, trait: Literal["shape", "voice"]
    ) -> dict[tuple[Hashable, Hashable], float]:
        """Squared distances between labels' means, less what chance adds to them."""
        cells = next(iter(self._sample(labels, None, 2 * FULL_SAMPLE)), {})
        several = {key: own for key, own in cells.items() if len(own) > 1}
        shapes = {key: np.array([getattr(s, trait) for s in own]) for key, own in several.items()}
        means = {label: rows.mean(axis=0) for label, rows in shapes.items()}
        chance = {k: rows.var(axis=0, ddof=1).sum() / len(rows) for k, rows in shapes.items()}
        squares = {(a, b): np.square(means[a] - means[b]).sum() for a, b in permutations(shapes, 2)}
        return {(a, b): float(own - chance[a] - chance[b]) for (a, b), own in squares.items()}

    def is_mixed(self) -> bool:
        """Whether the recordings have too little shape in common to be all one word."""
        sounds = self._first(self._order, QUICK_SAMPLE)
        if len(sounds) < 10 or not _move(sounds):
            return False
        shapes = np.array([sound.shape for sound in sounds])
        return bool(1 - shapes.var(axis=0, ddof=1).sum() < _LEAST_SHAPE_IN_COMMON)

    def is_one_word(self, labels: Labels, label: Hashable) -> bool | None:
        """Whether most recordings of `label` are nearer each other than any other label."""
        others = next(iter(self._sample(labels, None, FULL_SAMPLE)), {})
        own = self._first((row for row in self._order if labels[row] == label), 30)
        means = [np.mean([s.shape for s in v], axis=0) for k, v in others.items() if k != label]
        if len(own) < 3 or not means or not _move(own):
            return None
        shapes = np.array([sound.shape for sound in own])
        rest = (shapes.sum(axis=0) - shapes) / (len(own) - 1)
        to_others = np.square(shapes[:, None] - np.array(means)).sum(axis=2).min(axis=1)
        return bool(np.mean(np.square(shapes - rest).sum(axis=1) < to_others) >= 0.5)

    def _sample(
        self, labels: Labels, within: Labels | None, size: int
    ) -> list[dict[Hashable, list[Traits]]]:
        """For each stratum, equally many sounds of some of its labels."""
        rows: dict[Hashable, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row in self._order:
            stratum = 0 if within is None else within[row]
            if stratum is not None and labels[row] is not None:
                rows[stratum][labels[row]].append(row)
        strata = [cells for cells in rows.values() if len(cells) > 1][:_MOST_STRATA]
        sampled = []
        for cells in strata:
            fraction = size // len(strata)
            repeated_first = sorted(cells, key=lambda label: len(cells[label]) < 2)
            chosen = repeated_first[: max(2, fraction // _FEWEST_PER_LABEL)]
            heard = {label: self._first(cells[label], fraction // len(chosen)) for label in chosen}
            sampled.append({label: sounds for label, sounds in heard.items() if sounds})
        return [cells for cells in sampled if len(cells) > 1]

    def _first(self, rows: Iterable[int], count: int) -> list[Traits]:
        sounds: list[Traits] = []
        failures = 0
        for row in rows:
            if sound := self._sound(row):
                sounds.append(sound)
            failures += sound is None
            if len(sounds) == count or failures > 2 * count:
                break
        return sounds

    def _sound(self, row: int) -> Traits | None:
        limit = _MOST_RECORDINGS_READ if self._heard else _FAILURES_BEFORE_GIVING_UP
        if row not in self._sounds and len(self._sounds) < limit:
            try:
                self._sounds[row] = self._read(row)
                self._heard += 1
            except DataError:  # The survey reports it.
                self._sounds[row] = None
        return self._sounds.get(row)


def evidence_of(listing: Listing, files: list[str]) -> Evidence:
    """About some of a folder's recordings. None is read twice, whoever asks."""

    def read(row: int) -> Traits:
        name = files[row]
        if name not in listing.traits:
            rate_hz = _ASSUMED_RATE_HZ if name.lower().endswith((".raw", ".pcm")) else None
            recording = read_recording(listing.root / name, raw_rate_hz=rate_hz)
            listing.traits[name] = traits_of(recording)
        return listing.traits[name]

    return Evidence(len(files), read)


def _move(sounds: list[Traits]) -> bool:
    """Whether the sounds have shapes, and not all the same one."""
    moving = np.median([sound.movement_db for sound in sounds]) >= _LEAST_MOVEMENT_DB
    return bool(moving and np.ptp([sound.shape for sound in sounds], axis=0).max() > 1e-3)


def _variation(strata: list[list[Floats]], dimensions: int) -> Variation:
    """The variance components of cells (each of shape (recordings, numbers)) nested in strata."""
    between = within = weight = 0.0
    for cells in strata:
        sizes = np.array([len(cell) for cell in cells])
        mean = np.concatenate(cells).mean(axis=0)
        between += sum(len(cell) * np.square(cell.mean(axis=0) - mean).sum() for cell in cells)
        within += sum(np.square(cell - cell.mean(axis=0)).sum() for cell in cells)
        weight += sizes.sum() - np.square(sizes).sum() / sizes.sum()
    between_count = sum(len(cells) - 1 for cells in strata)
    within_count = sum(len(cell) - 1 for cells in strata for cell in cells)
    within = max(within / within_count, 1e-6)
    component = max((between - between_count * within) / weight, 0.0)
    z = _z_score(between / between_count / within, between_count, within_count, dimensions)
    return Variation(float(component), float(component / (component + within)), z)


def _z_score(f_ratio: float, between: int, within: int, dimensions: int) -> float:
    """The cube root of an F ratio is nearly normal (Paulson's approximation)."""
    root = f_ratio ** (1 / 3)
    a = 2 / (9 * dimensions * between)
    b = 2 / (9 * dimensions * within)
    return float(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root**2))
