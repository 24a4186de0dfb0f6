"""What a sample of the audio says about a labelling: does it follow the word, or the voice?

Each recording has a *shape* and a *voice*: see `wordrec.audio.traits`. A one-way analysis of
variance gives the variance of each between the labels. Their ratio tells a word from a speaker
even when there is only one of the other, since the variance within the labels plays no part in it.

A *cell* is the recordings of one label, and a *stratum* is the cells that are compared.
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
Trait = Literal["shape", "voice"]
_Stratum = dict[Hashable, list[Traits]]

# How many recordings answer one question.
FULL_SAMPLE = 240
QUICK_SAMPLE = 80
_SAMPLE_OF_ONE_LABEL = 30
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
# The variance between ordinary words, over that within a word, which a sample should detect.
_ORDINARY_WORD_VARIANCE = 0.2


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
    def is_measured(self) -> bool:
        """Not so if no label is repeated, or if the sounds are steady or unreadable."""
        return self != Effect()

    @property
    def shape_over_voice(self) -> float:
        if self.shape.between >= _BEYOND_ANY_VOICE:
            return math.inf
        return self.shape.between / max(self.voice.between, _LEAST_VOICE_VARIANCE)

    @property
    def follows_words(self) -> bool:
        has_shape = self.shape.is_significant and self.shape.fraction >= 0.1
        return has_shape and self.shape_over_voice >= _WORD_RATIO

    @property
    def follows_voices(self) -> bool:
        is_large = self.voice.fraction >= 0.2 and self.voice.between >= _BEYOND_ONE_VOICE
        return self.voice.is_significant and is_large and self.shape_over_voice < _WORD_RATIO

    @property
    def follows_only_voices(self) -> bool:
        """Beyond what words recorded on different days or by different people would give."""
        return self.follows_voices and self.shape_over_voice < 0.1 and self.shape.between < 0.5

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
        self._has_heard_any = False

    def effect(
        self, labels: Labels, within: Labels | None = None, size: int = FULL_SAMPLE
    ) -> Effect:
        """The effect of `labels`, among recordings that agree in `within` if that is given."""
        strata = self._sample(labels, within, size)
        cells = [cell for stratum in strata for cell in stratum.values()]
        sounds = [sound for cell in cells for sound in cell]
        freedom_between = len(cells) - len(strata)
        freedom_within = len(sounds) - len(cells)
        if freedom_between < 1 or freedom_within < 2 or not _have_shapes(sounds):
            return Effect()

        ordinary_f_ratio = 1 + _ORDINARY_WORD_VARIANCE * len(sounds) / len(cells)
        ordinary_z = _z_score(ordinary_f_ratio, freedom_between, freedom_within, _SHAPE_DIMENSIONS)
        return Effect(
            shape=_variation(strata, "shape", _SHAPE_DIMENSIONS),
            voice=_variation(strata, "voice", _VOICE_DIMENSIONS),
            is_sensitive=ordinary_z >= _SIGNIFICANT_Z,
        )

    def distances(self, labels: Labels, trait: Trait) -> dict[tuple[Hashable, Hashable], float]:
        """Squared distances between labels' means, less what chance adds to them."""
        means = {}
        chance = {}
        for label, sounds in self._cells(labels, 2 * FULL_SAMPLE).items():
            if len(sounds) > 1:
                vectors = _vectors(sounds, trait)
                means[label] = vectors.mean(axis=0)
                chance[label] = vectors.var(axis=0, ddof=1).sum() / len(vectors)
        return {
            (a, b): float(_squares(means[a] - means[b]) - chance[a] - chance[b])
            for a, b in permutations(means, 2)
        }

    def is_mixed(self) -> bool:
        """Whether the recordings have too little shape in common to be all one word."""
        sounds = self._first_sounds(self._order, QUICK_SAMPLE)
        if len(sounds) < 10 or not _have_shapes(sounds):
            return False
        variance = _vectors(sounds, "shape").var(axis=0, ddof=1).sum()
        return bool(1 - variance < _LEAST_SHAPE_IN_COMMON)

    def is_one_word(self, labels: Labels, label: Hashable) -> bool | None:
        """Whether most recordings of `label` are nearer each other than any other label.

        None if the audio cannot tell.
        """
        other_means = [
            _vectors(cell, "shape").mean(axis=0)
            for other, cell in self._cells(labels, FULL_SAMPLE).items()
            if other != label
        ]
        rows = (row for row in self._order if labels[row] == label)
        sounds = self._first_sounds(rows, _SAMPLE_OF_ONE_LABEL)
        if len(sounds) < 3 or not other_means or not _have_shapes(sounds):
            return None

        shapes = _vectors(sounds, "shape")
        means_of_the_rest = (shapes.sum(axis=0) - shapes) / (len(sounds) - 1)
        to_the_rest = np.square(shapes - means_of_the_rest).sum(axis=1)
        to_other_labels = np.square(shapes[:, None] - np.array(other_means)).sum(axis=2)
        return bool(np.mean(to_the_rest < to_other_labels.min(axis=1)) >= 0.5)

    def _cells(self, labels: Labels, size: int) -> _Stratum:
        strata = self._sample(labels, None, size)
        return strata[0] if strata else {}

    def _sample(self, labels: Labels, within: Labels | None, size: int) -> list[_Stratum]:
        """For each stratum, equally many sounds of some of its labels, and about `size` in all."""
        rows: dict[Hashable, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row in self._order:
            stratum = 0 if within is None else within[row]
            if stratum is not None and labels[row] is not None:
                rows[stratum][labels[row]].append(row)
        comparable = [rows_of for rows_of in rows.values() if len(rows_of) > 1][:_MOST_STRATA]
        strata = [self._sample_stratum(rows_of, size // len(comparable)) for rows_of in comparable]
        return [cells for cells in strata if len(cells) > 1]

    def _sample_stratum(self, rows_of: dict[Hashable, list[int]], size: int) -> _Stratum:
        repeated_first = sorted(rows_of, key=lambda label: len(rows_of[label]) < 2)
        chosen = repeated_first[: max(2, size // _FEWEST_PER_LABEL)]
        cells = {label: self._first_sounds(rows_of[label], size // len(chosen)) for label in chosen}
        return {label: sounds for label, sounds in cells.items() if sounds}

    def _first_sounds(self, rows: Iterable[int], count: int) -> list[Traits]:
        sounds: list[Traits] = []
        failures = 0
        for row in rows:
            sound = self._sound(row)
            if sound is None:
                failures += 1
            else:
                sounds.append(sound)
            if len(sounds) == count or failures > 2 * count:
                break
        return sounds

    def _sound(self, row: int) -> Traits | None:
        limit = _MOST_RECORDINGS_READ if self._has_heard_any else _FAILURES_BEFORE_GIVING_UP
        if row not in self._sounds and len(self._sounds) < limit:
            try:
                self._sounds[row] = self._read(row)
                self._has_heard_any = True
            except DataError:  # The survey reports it.
                self._sounds[row] = None
        return self._sounds.get(row)


def evidence_of(listing: Listing, names: list[str]) -> Evidence:
    """About some of a folder's recordings. None is read twice, whoever asks."""

    def read(row: int) -> Traits:
        name = names[row]
        if name not in listing.traits:
            rate_hz = _ASSUMED_RATE_HZ if name.lower().endswith((".raw", ".pcm")) else None
            recording = read_recording(listing.root / name, raw_rate_hz=rate_hz)
            listing.traits[name] = traits_of(recording)
        return listing.traits[name]

    return Evidence(len(names), read)


def _vectors(sounds: list[Traits], trait: Trait) -> Floats:
    """Of shape (recordings, numbers)."""
    return np.array([getattr(sound, trait) for sound in sounds])


def _squares(differences: Floats) -> float:
    return np.square(differences).sum()


def _have_shapes(sounds: list[Traits]) -> bool:
    """Whether the sounds change over time, and not all in the same way."""
    are_moving = np.median([sound.movement_db for sound in sounds]) >= _LEAST_MOVEMENT_DB
    return bool(are_moving and np.ptp(_vectors(sounds, "shape"), axis=0).max() > 1e-3)


def _variation(strata: list[_Stratum], trait: Trait, dimensions: int) -> Variation:
    """The variance component of cells that are nested in strata, and may differ in size."""
    squares_between = 0.0
    squares_within = 0.0
    freedom_between = 0
    freedom_within = 0
    # How many times the component is expected to count in `squares_between`.
    weight = 0.0
    for stratum in strata:
        cells = [_vectors(sounds, trait) for sounds in stratum.values()]
        sizes = np.array([len(cell) for cell in cells])
        mean = np.concatenate(cells).mean(axis=0)
        squares_between += sum(len(cell) * _squares(cell.mean(axis=0) - mean) for cell in cells)
        squares_within += sum(_squares(cell - cell.mean(axis=0)) for cell in cells)
        freedom_between += len(cells) - 1
        freedom_within += sum(len(cell) - 1 for cell in cells)
        weight += sizes.sum() - np.square(sizes).sum() / sizes.sum()

    within = max(squares_within / freedom_within, 1e-6)
    between = max((squares_between - freedom_between * within) / weight, 0.0)
    f_ratio = squares_between / freedom_between / within
    return Variation(
        between=float(between),
        fraction=float(between / (between + within)),
        z=_z_score(f_ratio, freedom_between, freedom_within, dimensions),
    )


def _z_score(f_ratio: float, freedom_between: int, freedom_within: int, dimensions: int) -> float:
    """The cube root of an F ratio is nearly normal (Paulson's approximation)."""
    root = f_ratio ** (1 / 3)
    a = 2 / (9 * dimensions * freedom_between)
    b = 2 / (9 * dimensions * freedom_within)
    return float(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root**2))
