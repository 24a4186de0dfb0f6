"""Recording a corpus: asking for each word in turn, and finding its take in a live stream."""

import random
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.diagnostics import MOST_CLIPPED_FRACTION, word_count
from wordrec.audio.finding.stream import TOO_LONG, Segmenter, Sound
from wordrec.audio.recording import CLIPPING_LEVEL, from_array
from wordrec.corpus.takes import add_take, write_wav

# Longer than a listener's pause, so that two words are heard as one take, which is then refused.
_PAUSE_MS = 500
# Nobody reads a prompt and answers as soon as this.
_REACTION_S = 0.2
# Of full scale, and of the background's power.
_LEAST_PEAK, _LEAST_SIGNAL_TO_NOISE = 10 ** (-42 / 20), 10 ** (6 / 10)


def shuffled_rounds(words: Sequence[str], takes: int) -> list[str]:
    """A word that is said twice running sounds the same twice, so no round begins as one ended."""
    order: list[str] = []
    for _ in range(takes):
        own = random.sample(words, len(words))
        order += own[::-1] if own[:1] == order[-1:] else own
    return order


class Prompter:
    """Asks through `tell` for the words of `order`. `paths` are the takes that are on disk."""

    def __init__(
        self,
        folder: Path,
        order: Sequence[str],
        speaker: str | None,
        rate_hz: int,
        tell: Callable[[str], None],
    ) -> None:
        self._folder, self._order, self._speaker = folder, order, speaker
        self._rate_hz, self._tell = rate_hz, tell
        self._segmenter = Segmenter(rate_hz, _PAUSE_MS)
        self.paths: list[Path] = []
        self._next = 0
        # Until when a sound belongs to the take that was kept last.
        self._last_take_until_s = -np.inf
        self._prompt()

    @property
    def is_done(self) -> bool:
        return self._next == len(self._order)

    def feed(self, samples: Floats) -> None:
        for sound in self._segmenter.feed(samples):
            self._hear(sound)

    def finish(self) -> None:
        for sound in self._segmenter.finish():
            self._hear(sound)

    def redo(self) -> None:
        """Ask for the last take again. Its file stays until a better one replaces it."""
        self._next, self._last_take_until_s = max(len(self.paths) - 1, 0), -np.inf
        self._prompt()

    def _prompt(self) -> None:
        if not self.is_done:
            self._tell(f"[{self._next + 1}/{len(self._order)}] Say: {self._order[self._next]}")

    def _hear(self, sound: Sound) -> None:
        if sound.fault not in (None, TOO_LONG) or self.is_done:  # a key, a breath or a door
            return
        (start_s, end_s), word = sound.times_s(self._rate_hz), self._order[self._next]
        if start_s < self._last_take_until_s:
            self._tell("  The last take went on with a second word. Again, please")
            self.redo()
            return
        if fault := fault_in_take(sound, self._rate_hz, is_phrase=" " in word):
            self._tell(f"  That {fault}. Again, please")
        else:
            self._keep(word, sound.samples)
            self._last_take_until_s = end_s + _PAUSE_MS / 1000 + _REACTION_S
        self._prompt()

    def _keep(self, word: str, samples: Floats) -> None:
        if self._next < len(self.paths):
            write_wav(self.paths[self._next], samples, self._rate_hz)
        else:
            self.paths.append(add_take(self._folder, word, self._speaker, samples, self._rate_hz))
        self._next += 1


def fault_in_take(sound: Sound, rate_hz: int, *, is_phrase: bool = False) -> str | None:
    """What is wrong with it, and the remedy."""
    word = sound.samples[sound.span]
    background = np.delete(sound.samples, sound.span)
    if sound.fault == TOO_LONG:
        return "was too long for a word"
    # A sound server's resampling leaves clipped peaks rippling round full scale, and not flat.
    flattened = word.clip(-CLIPPING_LEVEL, CLIPPING_LEVEL)
    if from_array(flattened, rate_hz).clipped_fraction >= MOST_CLIPPED_FRACTION:
        return "was clipped: speak more softly, or turn the microphone down"
    is_buried = len(background) and word.var() < _LEAST_SIGNAL_TO_NOISE * background.var()
    if is_buried or np.ptp(word) / 2 < _LEAST_PEAK:
        return "was too quiet: speak up, or come closer"
    if not is_phrase and word_count(sound.samples, rate_hz) > 1:
        return "seemed to hold two words: say it once, and wait"
    return None
