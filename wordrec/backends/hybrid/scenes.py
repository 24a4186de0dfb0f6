"""Multi-condition training with competing speech, mixed afresh each time that an example is drawn.

The powers of independent sounds add, so log energies can be mixed without their waveforms.
"""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hybrid.aligning import LazyExamples
from wordrec.backends.hybrid.examples import Example
from wordrec.backends.hybrid.scaling import Scaling

_MOST_TALK_EXAMPLES = 1200
_MOST_CONTEXT_FRAMES = 35
# Talk behind the word, with the ratio of the word's loudest frame to the talk's.
_BEHIND_FRACTION = 0.7
_BEHIND_DB = (6.0, 25.0)
# Talk that runs on into the word, or out of it, at about its level.
_BESIDE_FRACTION = 0.25
_BESIDE_DB = (-5.0, 8.0)
_MOST_GAP_FRAMES = 12
# A closely trimmed word has no background to extend, so its quietest frames are lowered by this.
_FEWEST_QUIET_FRAMES = 3
_TRIMMED_DB = 20.0
_NEPERS_PER_DB = np.float32(np.log(10) / 10)


class Scenes:
    """Sets examples of log energies in a longer background, with talk behind them or beside them.

    The talk is made of the `negatives`, or without any, of the `words` played backwards.
    """

    def __init__(
        self,
        scaling: Scaling,
        words: Sequence[Example] | LazyExamples,
        negatives: Sequence[Example] | LazyExamples,
        silence: int,
        generator: np.random.Generator,
    ) -> None:
        self._scaling = scaling
        self._silence = silence
        self._generator = generator
        source = negatives or words
        frames = []
        is_speech = []
        for row in generator.permutation(len(source))[:_MOST_TALK_EXAMPLES].tolist():
            example = source[row]
            first, stop = self._extent(example.targets)
            kept = slice(None) if negatives else np.arange(first, stop)[::-1]
            frames.append(self._powers(example)[kept])
            is_speech.append(example.targets[kept] != silence)
        self._talk = np.concatenate(frames)
        self._talk_targets = silence + np.concatenate(is_speech).astype(np.int32)

    def around(self, example: Example) -> Example:
        generator = self._generator
        own = self._powers(example)
        before, after = generator.integers(_MOST_CONTEXT_FRAMES + 1, size=2).tolist()
        quiet = self._background(own, example.targets)
        powers = quiet[generator.integers(len(quiet), size=before + len(own) + after)]
        targets = np.full(len(powers), self._silence, np.int32)
        powers[before : before + len(own)] = own
        targets[before : before + len(own)] = example.targets
        first, stop = self._extent(targets)
        lead, trail = generator.integers(_MOST_GAP_FRAMES + 1, size=2).tolist()
        for side in (slice(max(first - lead, 0)), slice(stop + trail, None)):
            if generator.random() < _BESIDE_FRACTION:
                targets[side] = self._add_talk(powers[side], _BESIDE_DB)
        if generator.random() < _BEHIND_FRACTION:
            self._add_talk(powers, _BEHIND_DB)
        frames = self._scaling.apply(np.log(powers) / _NEPERS_PER_DB, True)
        return Example(frames, targets, example.word)

    def _powers(self, example: Example) -> Floats:
        return np.exp(self._scaling.energies_db(example.frames) * _NEPERS_PER_DB)

    def _extent(self, targets: Ints) -> tuple[int, int]:
        spoken = np.flatnonzero(targets != self._silence)
        return (spoken[0], spoken[-1] + 1) if len(spoken) else (0, len(targets))

    def _background(self, powers: Floats, targets: Ints) -> Floats:
        """The quieter half of the silence, since the rest may be the word's echo."""
        order = np.argsort(powers.sum(axis=1))
        count = np.sum(targets == self._silence) // 2
        if count >= _FEWEST_QUIET_FRAMES:
            return powers[order[:count]]
        return powers[order[:_FEWEST_QUIET_FRAMES]] * np.float32(10 ** (-_TRIMMED_DB / 10))

    def _add_talk(self, powers: Floats, ratios_db: tuple[float, float]) -> Ints:
        """In place. Returns the targets that the talk would have by itself."""
        first = self._generator.integers(len(self._talk))
        rows = (first + np.arange(len(powers))) % len(self._talk)
        powers += self._talk[rows] * np.float32(10 ** (-self._generator.uniform(*ratios_db) / 10))
        return self._talk_targets[rows]
