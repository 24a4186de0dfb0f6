"""The first pass of keyword spotting: each word's HMM against a filler, free to start anywhere.

The method is that of Rose and Paul (1990). The filler is the frame's best state of any kind
(Boite, Bourlard, D'hoore and Haesen, 1993), so a path scores by how seldom it is beaten.
"""

from typing import NamedTuple, cast

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel
from wordrec.audio.resampling import resample
from wordrec.backends.capabilities import FrameScoring
from wordrec.pipeline.front_end.clock import spotting_stream
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.recent_frames import RecentFrames

# A frame earns this much a second, less what its state scores below the best. So a path grows for
# as long as its states stay near the best.
_REWARD_PER_S = 50.0
# No state is passed faster than in this fraction of its usual time.
_SHORTEST_FRACTION = 0.4
# Gaussians have no sharp model of the background, so a path pays this fraction of the reward for
# frames that are not loud: within the first ratio of the peak's power, and above the floor's.
QUIET_COST, LOUD_OF_PEAK, LOUD_OF_FLOOR = 0.2, 0.01, 3.0
# Scores are rounded to this. In digital silence many paths tie, and rounding errors would otherwise
# choose among them, differently on each processor and in the exported C.
SCORE_RESOLUTION = 2.0**-8


class Paths(NamedTuple):
    """For each frame, the best path that ends there. Times are counts of the stream's samples."""

    scores: Floats
    words: Ints
    starts: Ints
    ends: Ints


class KeywordSearch:
    """Searches a window of audio. Features that need a whole word take the window for one."""

    def __init__(self, trained: TrainedModel) -> None:
        self.number = number = cast(int, spotting_stream(trained.system))
        self._stream, self._front_end = trained.sets[0].streams[number], trained.front_ends[number]
        self._model = cast(FrameScoring, self._stream.model)
        hop_s = self._front_end.extractor.output_hop_ms * self._model.stride_frames / 1000
        self.hop, self.reward = round(hop_s * trained.sample_rate_hz), _REWARD_PER_S * hop_s
        self.knows_background, lengths = self._model.knows_background, self._model.lengths
        usual_frames = np.array(trained.durations_s) / hop_s / lengths
        # A state's least duration is a chain of its copies.
        repeats = np.maximum(np.round(_SHORTEST_FRACTION * usual_frames), 1).astype(np.int64)
        self.states = np.repeat(np.arange(lengths.sum()), np.repeat(repeats, lengths))
        self.offsets = np.concatenate([[0], np.cumsum(repeats * lengths)])
        self._recent = RecentFrames.of(self._front_end.extractor, trained.sample_rate_hz)

    def paths(
        self, samples: Floats, rate_hz: int, begin: int, powers: Floats, is_last: bool
    ) -> Paths | None:
        """`samples` come after `begin` others, and `powers` are evenly spaced along them.

        There are none until the extractor has given a frame.
        """
        samples = resample(samples, rate_hz, own_hz := self._front_end.cutter.rate_hz)
        if self._recent is None:
            heard = slice(0, len(samples))
            frames = self._front_end.features(samples, heard)
        else:
            frames, heard = self._recent.within(samples, begin * own_hz // rate_hz, is_last)
            if not len(frames):
                return None
            frames = self._front_end.after_steps(frames, samples[heard])
        first, stop = (len(powers) * time // len(samples) for time in (heard.start, heard.stop))
        powers = powers[first:stop]
        (frames,) = self._stream.projected([frames])
        scores = self._model.frame_scores(frames)
        best, count = scores.max(axis=1), len(scores)
        if filler := self._stream.filler:
            best = np.maximum(best, cast(FrameScoring, filler.model).frame_scores(frames).max(1))
        rewards = np.ones(count)
        if not self.knows_background:
            own = powers[np.arange(count) * (len(powers) - 1) // max(count - 1, 1)]
            rewards[own <= max(LOUD_OF_PEAK * own.max(), LOUD_OF_FLOOR * own.min())] = -QUIET_COST
        emissions = (scores - (best - rewards)[:, None]) * self.reward
        totals, words, firsts = _keyword_paths(emissions, self.states, self.offsets)
        totals = np.round(totals / SCORE_RESOLUTION) * SCORE_RESOLUTION
        # Extractors lose as much at one end as at the other.
        lost = heard.start + (heard.stop - heard.start) // 2 - count * self.hop // 2
        times = begin + (lost + self.hop * np.arange(count + 1)) * rate_hz // own_hz
        return Paths(totals, words, times[firsts], times[1:])


@kernel
def _keyword_paths(emissions: Floats, states: Ints, offsets: Ints) -> tuple[Floats, Ints, Ints]:
    """For each frame: the score, word and first frame of the best path that ends there.

    Word w's chain is `states[offsets[w] : offsets[w + 1]]`, and transitions cost nothing.
    """
    frames = len(emissions)
    scores, words = np.full(frames, -np.inf), np.zeros(frames, np.int64)
    firsts = np.zeros(frames, np.int64)
    best, began = np.full(len(states), -np.inf), np.zeros(len(states), np.int64)
    for frame in range(frames):
        for word in range(len(offsets) - 1):
            entering, entered = 0.0, frame
            for place in range(offsets[word], offsets[word + 1]):
                staying, stayed = best[place], began[place]
                if entering > staying:
                    best[place], began[place] = entering, entered
                best[place] += emissions[frame, states[place]]
                entering, entered = staying, stayed
            last = offsets[word + 1] - 1
            if best[last] > scores[frame]:
                scores[frame], words[frame], firsts[frame] = best[last], word, began[last]
    return scores, words, firsts
