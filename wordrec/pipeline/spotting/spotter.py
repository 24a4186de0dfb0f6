"""Keyword spotting in a stream: from samples to scored candidates, in constant memory."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, log_odds, logistic
from wordrec.audio.finding.stream import Sound
from wordrec.audio.resampling import StreamResampler
from wordrec.pipeline.calibration.decision import RIVALRY_WEIGHTS
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.model.trained import VOICELESS_FACTOR, TrainedModel
from wordrec.pipeline.spotting import prominence
from wordrec.pipeline.spotting.evidence import MARGIN_FRAMES, Verifier
from wordrec.pipeline.spotting.first_pass import FirstPass, StreamedScores, WindowedScores
from wordrec.pipeline.spotting.search import LAG_FRAMES, STEP_FRAMES, Candidate

# A word within other sound is not worth verifying if its path scores below this.
LEAST_SCORE = -25.0
# A clip's log odds span a narrower range than a `Decision`'s, so rivalry costs them less.
CLIP_RIVALRY_WEIGHTS = tuple(weight / 4 for weight in RIVALRY_WEIGHTS)
# A sound comes with this much on each side, so that it can be kept as a take. With no rival, it is
# recognised so too: then the endpointer finds whatever a path has left out of another word.
WIDE_MARGIN_FRAMES = 10


class Spotted(NamedTuple):
    """A sound, every word's score for it, and the best word's confidence and threshold."""

    sound: Sound
    scores: Floats
    confidence: float
    threshold: float

    @classmethod
    def as_a_clip(cls, trained: TrainedModel, sound: Sound, rate_hz: int) -> "Spotted":
        # A system that does not look for endpoints would take the margins for part of the word.
        samples = sound.samples if trained.system.endpoints.enabled else sound.samples[sound.span]
        signal = CachedSignal(samples - samples.mean(), rate_hz)
        (scores,), (confidence,), (threshold,), _ = trained.decide_on([signal])
        # A model that was never calibrated has no threshold, but must still keep out noises.
        return cls(sound, scores, float(confidence), float(threshold or VOICELESS_FACTOR))


def is_worth_verifying(candidate: Candidate, is_anywhere: bool) -> bool:
    is_likely = is_anywhere and candidate.score > LEAST_SCORE
    return is_likely or max(candidate.rivalry) < prominence.BURIED


class Spotter:
    """Finds the model's words, whatever else is heard, about `min_pause_ms` after their ends.

    `anywhere` says, for all words or for each, that it need not stand out. A better path may give a
    sound a second time.
    """

    def __init__(
        self,
        trained: TrainedModel,
        rate_hz: int,
        min_pause_ms: float,
        anywhere: bool | Sequence[bool],
    ) -> None:
        self._trained = trained
        self._rate_hz = rate_hz
        self._anywhere = np.logical_or(trained.anywhere, anywhere).tolist()
        self._resampler = StreamResampler(rate_hz, trained.sample_rate_hz)

        self._verifier = Verifier(trained) if trained.decision else None
        self.first_pass = (
            self._verifier.first_pass
            if self._verifier
            else FirstPass(trained, knows_background=False)
        )
        self._hop = self.first_pass.hop
        self.search = self.first_pass.new_search(min_pause_ms)
        # How far a candidate may begin before the frame that settles it.
        self.reach_frames = self.search.longest_frames + self.search.wait_frames
        self.source = (
            StreamedScores(self.first_pass, self.reach_frames + MARGIN_FRAMES)
            if self.first_pass.follows_stream
            else WindowedScores(self.first_pass)
        )

        # Each array holds the latest of its kind, and its count says how many there have been.
        self._waiting = self._samples = self._blocks = self._powers = np.empty(0, np.float32)
        self._sample_count = self._power_count = self._frame_count = 0
        self._forgotten_frames = -WIDE_MARGIN_FRAMES

    def feed(self, samples: Floats) -> Iterator[Spotted]:
        """The candidates that are settled, given more float32 samples of shape (samples,).

        The search waits while each is taken, so `forget_until` then acts whatever the chunks.
        """
        kept = self._stream_samples(self.reach_frames + WIDE_MARGIN_FRAMES) + self._rate_hz
        for first in range(0, len(samples), self._rate_hz):
            piece = samples[first : first + self._rate_hz]
            self._samples = np.concatenate([self._samples[-kept:], piece], dtype=np.float32)
            self._sample_count += len(piece)
            yield from self._whole_steps(self._resampler.feed(piece))

    def finish(self) -> Iterator[Spotted]:
        """Those that the end of the stream has cut short of their pause."""
        yield from self._whole_steps(self._resampler.finish())
        yield from self._step(self._waiting, is_last=True)

    def forget_until(self, end: int) -> None:
        """Nothing up to a word that ends at this sample is a later sound's rival or margin."""
        frame = round(end * self._trained.sample_rate_hz / (self._hop * self._rate_hz))
        self._forgotten_frames = frame + prominence.EDGE_FRAMES
        stop = self._forgotten_frames - (self._power_count - len(self._powers))
        earlier = self._powers[max(stop - prominence.HISTORY_FRAMES, 0) : stop]
        earlier[:] = earlier.min()

    def _whole_steps(self, samples: Floats) -> Iterator[Spotted]:
        waiting = np.concatenate([self._waiting, samples], dtype=np.float32)
        step = STEP_FRAMES * self._hop
        whole = len(waiting) - len(waiting) % step
        self._waiting = waiting[whole:]
        for each in waiting[:whole].reshape(-1, step):
            yield from self._step(each, is_last=False)

    def _step(self, samples: Floats, is_last: bool) -> list[Spotted]:
        self._note_powers(samples)
        scored = self.source.feed(samples, is_last)
        if scored is None:
            return []
        origin = self._power_count - len(self._powers)
        first = self._frame_count - origin
        # The stream's very last frame may have no power of its own.
        scores, fillers = (each[: len(self._powers) - first] for each in scored)
        self._frame_count += len(scored[0])
        return [
            self._verified(each._replace(start=origin + each.start, end=origin + each.end))
            for each in self.search.advance(scores, fillers, self._powers, first, is_last)
            if is_worth_verifying(each, self._anywhere[each.word])
        ]

    def _note_powers(self, samples: Floats) -> None:
        earlier = self._blocks[1 - prominence.POWER_BLOCKS :]
        self._blocks = np.concatenate([earlier, prominence.block_powers(samples, self._hop)])
        if len(self._blocks) >= prominence.POWER_BLOCKS:
            new = prominence.frame_powers(self._blocks)
            kept = prominence.HISTORY_FRAMES + self.reach_frames + LAG_FRAMES
            self._powers = np.concatenate([self._powers[-kept:], new])
            self._power_count += len(new)

    def _verified(self, candidate: Candidate) -> Spotted:
        """Its times count from the start of the stream."""
        room = max(candidate.start - self._forgotten_frames, MARGIN_FRAMES)
        sound = self._cut(candidate, min(WIDE_MARGIN_FRAMES, room))
        trained = self._trained
        if not (trained.decision and self._verifier and isinstance(self.source, StreamedScores)):
            clip = self._cut(candidate, min(self._clip_margin(candidate), room))
            spotted = Spotted.as_a_clip(trained, clip, self._rate_hz)._replace(sound=sound)
            return self._less_rivalry(spotted, candidate, CLIP_RIVALRY_WEIGHTS)

        frames = self.source.frames
        origin = self._frame_count - len(frames)
        within = candidate._replace(start=candidate.start - origin, end=candidate.end - origin)
        evidence = self._verifier.evidence(frames, [within], self._anywhere)
        kinds = np.take(trained.anywhere, evidence.words)
        confidences = trained.decision.confidences(evidence.inputs, kinds)
        (scores,), (confidence,), (is_corrected,) = self._verifier.model_set.corrected(
            self._verifier.features(frames, [within]), evidence.scores, confidences
        )
        spotted = Spotted(sound, scores, float(confidence), trained.sets[0].calibration.threshold)
        if is_corrected:
            return self._less_rivalry(spotted, candidate, trained.decision.weights)
        return spotted

    def _less_rivalry(
        self, spotted: Spotted, candidate: Candidate, weights: Sequence[float]
    ) -> Spotted:
        """For a confidence that has not yet counted it. The first `weights` are its own."""
        if self._anywhere[spotted.scores.argmax()] or not spotted.confidence:
            return spotted
        cost = np.dot(weights[: len(candidate.rivalry)], candidate.rivalry)
        return spotted._replace(confidence=float(logistic(log_odds(spotted.confidence) - cost)))

    def _clip_margin(self, candidate: Candidate) -> int:
        """A brief path may be part of another word, so as much is heard as the word would fill."""
        if not any(candidate.rivalry):
            return WIDE_MARGIN_FRAMES
        usual = self.first_pass.usual_frames[candidate.word]
        lacking = int(usual - (candidate.end - candidate.start))
        return min(max(lacking // 2, MARGIN_FRAMES), WIDE_MARGIN_FRAMES)

    def _cut(self, candidate: Candidate, margin: int) -> Sound:
        """A frame stands for the middle one of its blocks."""
        late_margin = min(margin, self.search.wait_frames + LAG_FRAMES)
        frames = np.array([-margin, 0, 0, late_margin]) + prominence.POWER_BLOCKS // 2
        frames += [candidate.start, candidate.start, candidate.end, candidate.end]
        begin = self._sample_count - len(self._samples)
        first, start, end, last = (
            min(max(self._stream_samples(frame), begin), self._sample_count)
            for frame in frames.tolist()
        )
        samples = self._samples[first - begin : last - begin].copy()
        stands_out = max(candidate.rivalry) < prominence.STANDS_OUT
        return Sound(samples, first, slice(start - first, end - first), None, stands_out)

    def _stream_samples(self, frames: int) -> int:
        return frames * self._hop * self._rate_hz // self._trained.sample_rate_hz
