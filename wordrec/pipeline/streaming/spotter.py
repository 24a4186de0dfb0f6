"""Keyword spotting in a stream: proposing the stretches that the whole model should verify."""

import math
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS, Segmenter, Sound, check_pause
from wordrec.audio.finding.voicing import has_voice
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.keyword_search import KeywordSearch, Paths
from wordrec.pipeline.streaming.prominence import (
    BLOCK_S,
    HISTORY_S,
    PROMINENCE,
    Envelope,
    Prominence,
)

# A window is searched this often, whatever the chunks. Most searches for a command can be skipped,
# so they may come sooner than those within speech.
STEP_BLOCKS, ANYWHERE_STEP_BLOCKS = 7, 10
# A window holds the longest word at this many times its usual length, and some time before it.
_SLOWEST, LEAD_S = 1.6, 0.3
# Two paths are the same sound if they overlap by more than this.
OVERLAP_S = 0.1
# A path stays open to proposal for this long, in case the sound that it lies in goes on.
OPEN_S = 0.4
# Within speech, a path must score above this over its word's number of takes. A first pass that
# has heard few voices gives low scores to new ones.
_LEAST_SCORE_TIMES_TAKES = -150.0
# A network's path may then also cover just part of the word. With fewer takes than this, each
# margin is at least so many times what the path lacks of the word's usual length.
_FEW_TAKES, MARGIN_PER_SHORTFALL = 20, 3
_LONG_AGO = -(2**40)


class _Proposal(NamedTuple):
    start: int
    end: int
    score: float


class Spotter:
    """Finds where the model's words may lie, whatever else is heard, in constant memory.

    A word is proposed about `min_pause_ms` after its end. Unless it may be `anywhere`, it must
    stand out from the sound round it. A better path may give a second proposal of the same sound.
    Times and lengths are counts of samples.
    """

    def __init__(
        self, trained: TrainedModel, rate_hz: int, min_pause_ms: float, anywhere: bool
    ) -> None:
        check_pause(min_pause_ms)
        self.search, self.prominence = KeywordSearch(trained), Prominence(rate_hz, min_pause_ms)
        self._rate_hz, self._anywhere, self._block = rate_hz, anywhere, round(BLOCK_S * rate_hz)
        blocks = math.ceil((longest_word_s(trained) * rate_hz + self.prominence.wait) / self._block)
        self.window, self.history_blocks = blocks * self._block, blocks + round(HISTORY_S / BLOCK_S)
        self.least_scores = _LEAST_SCORE_TIMES_TAKES / np.maximum(trained.tokens, 1)
        is_unsure = anywhere and self.search.knows_background and min(trained.tokens) < _FEW_TAKES
        self.least_length = is_unsure * round(min(trained.durations_s) * rate_hz)
        self._step = self._block * (ANYWHERE_STEP_BLOCKS if anywhere else STEP_BLOCKS)
        self._overlap, self._open = round(OVERLAP_S * rate_hz), round(OPEN_S * rate_hz)
        self._samples: Floats = np.empty(0, np.float32)
        self._powers, self._now = self._samples, 0
        self._last = _Proposal(_LONG_AGO, _LONG_AGO, -math.inf)

    def feed(self, samples: Floats) -> list[Sound]:
        """The proposals that are due, given more float32 samples of shape (samples,)."""
        sounds = []
        while len(samples):
            new, samples = np.split(samples, [self._step - self._now % self._step])
            self._samples = np.concatenate([self._samples, new], dtype=np.float32)[-self.window :]
            self._now += len(new)
            if self._now % self._step == 0:
                sounds += self._proposals(self._envelope(self._step), self.prominence.wait)
        return sounds

    def finish(self) -> list[Sound]:
        """Those that the end of the stream has cut short of their pause."""
        if self._now < self._step:
            return []
        return self._proposals(self._envelope(self._now % self._step), 0)

    def _envelope(self, fresh: int) -> Envelope:
        """With the last `fresh` samples. The variance of a block leaves rumble out."""
        new = self._samples[len(self._samples) - fresh :][: fresh - fresh % self._block]
        powers = new.reshape(-1, self._block).var(axis=1)
        self._powers = np.concatenate([self._powers, powers])[-self.history_blocks :]
        return Envelope.of(self._powers, self._block, self._now)

    def _proposals(self, envelope: Envelope, wait: int) -> list[Sound]:
        now, begin, prominence = self._now, self._now - len(self._samples), self.prominence
        if wait and not self._may_hold_word(envelope, begin):
            return []
        powers = envelope.between(begin, now) + envelope.floor
        paths = self.search.paths(self._samples, self._rate_hz, begin, powers, is_last=not wait)
        if paths is None:
            return []
        if (frame := self._best_new(paths, now - prominence.wait - self._open, now - wait)) is None:
            return []
        score, word, start, end = (column[frame].item() for column in paths)
        is_likely = self._anywhere and score > self.least_scores[word]
        is_isolated = prominence.is_isolated(envelope, start, end)
        if not (is_likely or is_isolated):
            # A poor path covers part of a sound, or none. The second pass may yet know that sound.
            loudest = envelope.loudest_sound(max(begin, self._last.end), now - wait)
            if not (loudest and prominence.is_isolated(envelope, *loudest)):
                return []
            (start, end), is_isolated = loudest, True
        self._last = _Proposal(start, end, score)
        is_command = is_isolated and not prominence.follows_sentence(envelope, start, end)
        sound = self._cut(envelope, start, end, is_isolated)
        if is_isolated:
            prominence.note_isolated(end, is_command)
        if not (is_command or is_likely):
            return []
        # Reverberation can smear a voice's pitch, but a network still knows the word from a noise.
        is_speech = self.search.knows_background and score > 0
        return [sound] if is_speech or has_voice(sound.samples[sound.span], self._rate_hz) else []

    def _may_hold_word(self, envelope: Envelope, begin: int) -> bool:
        """There is no use in searching steady noise, or for a command that no pause follows."""
        now, wait = self._now, self.prominence.wait
        if not self._anywhere:  # nor for one that is too old to propose, or has been proposed
            oldest = now - wait - self._open - round(LEAD_S * self._rate_hz)
            begin = max(begin, oldest, self._last.end + self._overlap)
        peak, latest = envelope.peak(begin, now), envelope.peak(now - wait // 2, now - wait // 4)
        return not envelope.is_steady(peak) and (self._anywhere or peak > PROMINENCE * latest)

    def _best_new(self, paths: Paths, earliest: int, latest: int) -> int | None:
        """The best path that ends between those times, unless a better one overlaps it."""
        (scores, _, starts, ends), last, overlap = paths, self._last, self._overlap
        is_due = (ends > max(earliest, last.end + overlap)) & (ends <= latest)
        is_due &= (starts > last.end - overlap) | (scores > last.score)
        frame = int(np.where(is_due, scores, -np.inf).argmax())
        overlaps = (starts < ends[frame] - overlap) & (ends > starts[frame] + overlap)
        is_beaten = (overlaps & (scores > scores[frame])).any()
        return frame if is_due[frame] and np.isfinite(scores[frame]) and not is_beaten else None

    def _cut(self, envelope: Envelope, start: int, end: int, is_isolated: bool) -> Sound:
        begin, count = self._now - len(self._samples), len(self._samples)
        lacking = MARGIN_PER_SHORTFALL * (self.least_length - (end - start))
        first, last = self.prominence.with_margins(envelope, start, end, is_isolated, lacking)
        first, start, end, last = (min(max(n - begin, 0), count) for n in (first, start, end, last))
        span = slice(start - first, end - first)
        return Sound(self._samples[first:last].copy(), begin + first, span, None, is_isolated)


def longest_word_s(trained: TrainedModel) -> float:
    """No word of a model that spots is expected to take longer, with its margins."""
    return _SLOWEST * max(trained.durations_s) + LEAD_S


def word_finder(
    trained: TrainedModel,
    rate_hz: int,
    min_pause_ms: float = DEFAULT_PAUSE_MS,
    anywhere: bool = False,
) -> Spotter | Segmenter:
    """A vocabulary of one word is a wake word, which may always be anywhere."""
    if not trained.durations_s:
        return Segmenter(rate_hz, min_pause_ms)
    return Spotter(trained, rate_hz, min_pause_ms, anywhere or len(trained.words) == 1)
