"""Multi-condition training with competing speech, mixed afresh each time that an example is drawn.

The powers of independent sounds add, so log energies can be mixed without their waveforms.
"""

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.hybrid.examples import Example, Examples
from wordrec.backends.hybrid.scaling import Scaling

_MOST_TALK_EXAMPLES = 1200
# Background is added before and after the word, up to so many frames on each side.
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
    `silence` is the target of silent frames, and the filler's is the next.
    """

    def __init__(
        self,
        scaling: Scaling,
        words: Examples,
        negatives: Examples,
        silence: int,
        generator: np.random.Generator,
    ) -> None:
        self._scaling = scaling
        self._silence = silence
        self._generator = generator

        source = negatives or words
        talk_powers = []
        is_speech = []
        for row in generator.permutation(len(source))[:_MOST_TALK_EXAMPLES].tolist():
            example = source[row]
            powers = self._powers(example)
            targets = example.targets
            if not negatives:
                first, stop = self._speech_span(targets)
                powers = powers[first:stop][::-1]
                targets = targets[first:stop][::-1]
            talk_powers.append(powers)
            is_speech.append(targets != silence)
        self._talk_powers = np.concatenate(talk_powers)
        filler = silence + 1
        self._talk_targets = np.where(np.concatenate(is_speech), filler, silence)

    def around(self, example: Example) -> Example:
        """The example in a new scene."""
        generator = self._generator
        powers, targets = self._with_context(example)

        first, stop = self._speech_span(targets)
        gap_before, gap_after = generator.integers(_MOST_GAP_FRAMES + 1, size=2).tolist()
        before_word = slice(max(first - gap_before, 0))
        after_word = slice(stop + gap_after, None)
        for side in (before_word, after_word):
            if generator.random() < _BESIDE_FRACTION:
                targets[side] = self._add_talk(powers[side], _BESIDE_DB)
        if generator.random() < _BEHIND_FRACTION:
            self._add_talk(powers, _BEHIND_DB)

        frames = self._scaling.apply(np.log(powers) / _NEPERS_PER_DB, are_energies=True)
        return Example(frames, targets, example.word)

    def _with_context(self, example: Example) -> tuple[Floats, Ints]:
        """Its powers and targets, with some of its quiet frames added at both ends."""
        word_powers = self._powers(example)
        before, after = self._generator.integers(_MOST_CONTEXT_FRAMES + 1, size=2).tolist()
        length = before + len(word_powers) + after
        quiet = self._quiet_frames(word_powers, example.targets)
        powers = quiet[self._generator.integers(len(quiet), size=length)]
        targets = np.full(length, self._silence, np.int32)
        powers[before : length - after] = word_powers
        targets[before : length - after] = example.targets
        return powers, targets

    def _powers(self, example: Example) -> Floats:
        return np.exp(self._scaling.energies_db(example.frames) * _NEPERS_PER_DB)

    def _speech_span(self, targets: Ints) -> tuple[int, int]:
        """From the first frame of speech to just after the last; or all, if there is none."""
        spoken = np.flatnonzero(targets != self._silence)
        return (spoken[0], spoken[-1] + 1) if len(spoken) else (0, len(targets))

    def _quiet_frames(self, powers: Floats, targets: Ints) -> Floats:
        """The quieter half of the silence, since the rest may be the word's echo."""
        quietest_first = np.argsort(powers.sum(axis=1))
        count = np.sum(targets == self._silence) // 2
        if count >= _FEWEST_QUIET_FRAMES:
            return powers[quietest_first[:count]]
        return powers[quietest_first[:_FEWEST_QUIET_FRAMES]] * _power_ratio(-_TRIMMED_DB)

    def _add_talk(self, powers: Floats, ratio_range_db: tuple[float, float]) -> Ints:
        """In place. Returns the targets that the talk would have by itself."""
        first = self._generator.integers(len(self._talk_powers))
        rows = (first + np.arange(len(powers))) % len(self._talk_powers)
        least_db, most_db = ratio_range_db
        ratio_db = self._generator.uniform(least_db, most_db)
        powers += self._talk_powers[rows] * _power_ratio(-ratio_db)
        return self._talk_targets[rows]


def _power_ratio(decibels: float) -> np.float32:
    return np.float32(10 ** (decibels / 10))
