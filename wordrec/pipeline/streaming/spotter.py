"""Keyword spotting in a stream: proposing the stretches that the whole model should verify."""

import math
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS, Segmenter, Sound, check_pause
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.resampling import resample
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.keyword_search import KeywordSearch, Paths
from wordrec.pipeline.streaming.prominence import HISTORY_S, PROMINENCE, Envelope, Prominence

# A window is searched this often, whatever the chunks. Most searches for a command can be skipped,
# so they may come sooner than those within speech.
_STEP_S, _ANYWHERE_STEP_S = 0.07, 0.1
# A window holds the longest word at this many times its usual length, and some time before it.
_SLOWEST, _LEAD_S = 1.6, 0.3
# Two paths are the same sound if they overlap by more than this.
OVERLAP_S = 0.1
# A path stays open to proposal for this long, in case the sound that it lies in goes on.
_OPEN_S = 0.4
# Within speech, a path must score above this over its word's number of takes. A first pass that
# has heard few voices gives low scores to new ones.
_LEAST_SCORE_TIMES_TAKES = -150.0
# A network's path may then also cover just part of the word. With fewer takes than this, each
# margin is at least so many times what the path lacks of the word's usual length.
_FEW_TAKES, _MARGIN_PER_SHORTFALL = 20, 3.0


class _Proposal(NamedTuple):
    start_s: float
    end_s: float
    score: float


class Spotter:
    """Finds where the model's words may lie, whatever else is heard, in constant memory.

    A word is proposed about `min_pause_ms` after its end. Unless it may be `anywhere`, it must
    stand out from the sound round it. A better path may give a second proposal of the same sound.
    """

    def __init__(
        self, trained: TrainedModel, rate_hz: int, min_pause_ms: float, anywhere: bool
    ) -> None:
        check_pause(min_pause_ms)
        self._trained, self._search = trained, KeywordSearch(trained)
        self._rate_hz, self._anywhere = rate_hz, anywhere
        self._prominence = Prominence(min_pause_ms)
        self._wait_s = self._prominence.wait_s
        self._window_s = longest_word_s(trained) + self._wait_s
        is_unsure = anywhere and self._search.knows_background and min(trained.tokens) < _FEW_TAKES
        self._least_s = is_unsure * min(trained.durations_s)
        self._step = round((_ANYWHERE_STEP_S if anywhere else _STEP_S) * rate_hz)
        self._samples: Floats = np.empty(0, np.float32)
        self._offset = self._searched = 0
        self._last = _Proposal(-math.inf, -math.inf, -math.inf)

    def feed(self, samples: Floats) -> list[Sound]:
        """The proposals that are due, given more float32 samples of shape (samples,)."""
        sounds, kept = [], round((self._window_s + HISTORY_S) * self._rate_hz)
        while len(samples):
            lacking = self._searched + self._step - self._offset - len(self._samples)
            self._samples = np.concatenate([self._samples, samples[:lacking]], dtype=np.float32)
            if len(samples) >= lacking:
                spare = max(len(self._samples) - kept, 0)
                self._samples, self._offset = self._samples[spare:], self._offset + spare
                self._searched += self._step
                sounds += self._proposals(self._wait_s)
            samples = samples[lacking:]
        return sounds

    def finish(self) -> list[Sound]:
        """Those that the end of the stream has cut short of their pause."""
        return self._proposals(0)

    def _proposals(self, wait_s: float) -> list[Sound]:
        rate_hz, count, prominence = self._rate_hz, len(self._samples), self._prominence
        if count < self._step:
            return []
        envelope = Envelope.of(self._samples, rate_hz, self._offset)
        first = max(count - round(self._window_s * rate_hz), 0)
        begin_s, now_s = (self._offset + first) / rate_hz, (self._offset + count) / rate_hz
        if wait_s and not self._may_hold_word(envelope, begin_s, now_s):
            return []
        window = resample(self._samples[first:], rate_hz, self._trained.sample_rate_hz)
        powers = envelope.between(begin_s, now_s) + envelope.floor
        scores, words, *times_s = self._search.paths(window, powers)
        paths = Paths(scores, words, *(begin_s + each for each in times_s))
        frame = self._best_new(paths, now_s - self._wait_s - _OPEN_S, now_s - wait_s)
        if frame is None:
            return []
        found = _Proposal(paths.starts_s[frame], paths.ends_s[frame], scores[frame])
        least = _LEAST_SCORE_TIMES_TAKES / max(self._trained.tokens[words[frame]], 1)
        is_likely = self._anywhere and found.score > least
        is_isolated = prominence.is_isolated(envelope, *found[:2])
        if not (is_likely or is_isolated):
            # A poor path covers part of a sound, or none. The second pass may yet know that sound.
            begin_s, latest_s = max(begin_s, self._last.end_s), now_s - wait_s
            start_s, end_s = envelope.loudest_sound(begin_s, latest_s)
            is_whole = begin_s <= start_s and end_s <= latest_s
            if not (is_isolated := is_whole and prominence.is_isolated(envelope, start_s, end_s)):
                return []
            found = _Proposal(start_s, end_s, found.score)
        self._last = found
        is_command = is_isolated and not prominence.follows_sentence(envelope, *found[:2])
        sound = self._cut(found, envelope, is_isolated) if is_command or is_likely else None
        if is_isolated:
            prominence.note_isolated(found.end_s, is_command)
        if sound is None:
            return []
        # Reverberation can smear a voice's pitch, but a network still knows the word from a noise.
        is_speech = self._search.knows_background and found.score > 0
        return [sound] if is_speech or has_voice(sound.samples[sound.span], rate_hz) else []

    def _may_hold_word(self, envelope: Envelope, begin_s: float, now_s: float) -> bool:
        """There is no use in searching steady noise, or for a command that no pause follows."""
        if not self._anywhere:  # nor for one that is too old to propose, or has been proposed
            oldest_s = now_s - self._wait_s - _OPEN_S - _LEAD_S
            begin_s = max(begin_s, oldest_s, self._last.end_s + OVERLAP_S)
        peak = envelope.peak(begin_s, now_s)
        latest = envelope.peak(now_s - self._wait_s / 2, now_s - self._wait_s / 4)
        return not envelope.is_steady(peak) and (self._anywhere or peak > PROMINENCE * latest)

    def _best_new(self, paths: Paths, earliest_s: float, latest_s: float) -> int | None:
        """The best path that ends between those times, unless a better one overlaps it."""
        scores, _, starts_s, ends_s = paths
        last = self._last
        is_due = (ends_s > max(earliest_s, last.end_s + OVERLAP_S)) & (ends_s <= latest_s + 1e-3)
        is_due &= (starts_s > last.end_s - OVERLAP_S) | (scores > last.score)
        frame = int(np.where(is_due, scores, -np.inf).argmax())
        overlaps = (starts_s < ends_s[frame] - OVERLAP_S) & (ends_s > starts_s[frame] + OVERLAP_S)
        is_beaten = (overlaps & (scores > scores[frame])).any()
        return frame if is_due[frame] and np.isfinite(scores[frame]) and not is_beaten else None

    def _cut(self, found: _Proposal, envelope: Envelope, is_isolated: bool) -> Sound:
        start_s, end_s, _ = found
        lacking_s = _MARGIN_PER_SHORTFALL * (self._least_s - (end_s - start_s))
        first_s, last_s = self._prominence.with_margins(
            envelope, start_s, end_s, is_isolated, lacking_s
        )
        times_s = first_s, start_s, end_s, last_s
        places = np.round(np.multiply(times_s, self._rate_hz)).astype(int) - self._offset
        first, start, stop, last = places.clip(0, len(self._samples)).tolist()
        samples, span = self._samples[first:last].copy(), slice(start - first, stop - first)
        return Sound(samples, self._offset + first, span, None, is_isolated)


def longest_word_s(trained: TrainedModel) -> float:
    """No word of a model that spots is expected to take longer, with its margins."""
    return _SLOWEST * max(trained.durations_s) + _LEAD_S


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
