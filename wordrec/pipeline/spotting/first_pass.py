"""What the search is given: each frame's score in every word's states, and in the filler."""

from typing import cast

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS
from wordrec.audio.framing import sample_count
from wordrec.backends.capabilities import FrameScoring, HasFiller
from wordrec.pipeline.front_end.spotting_streams import follows_stream, spotting_stream
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.prominence import POWER_BLOCKS
from wordrec.pipeline.spotting.search import FRAME_S, LAG_FRAMES, KeywordSearch

# Features that depend on a whole word, as on its peak, take this much of the stream for one.
WINDOW_FRAMES = 48


def frame_hop(rate_hz: int) -> int:
    """In samples. It is the encoder's, which takes two of its spectra at a time."""
    return 2 * sample_count(1000 * FRAME_S / 2, rate_hz)


class FirstPass:
    """The one stream that the search follows.

    A filler that has learnt from the background stands for any other sound by itself. Otherwise
    the words' own states help (Boite, Bourlard, D'hoore and Haesen, 1993).
    """

    def __init__(self, trained: TrainedModel, knows_background: bool) -> None:
        self.number = cast(int, spotting_stream(trained.system))
        self.front_end = trained.front_ends[self.number]
        self.follows_stream = follows_stream(trained.system.streams[self.number])
        self._durations_s = trained.durations_s
        self.usual_frames = (np.array(trained.durations_s) / FRAME_S).astype(np.float32)
        self._stream = trained.sets[0].streams[self.number]
        self.model = cast(FrameScoring, self._stream.model)
        if filler := self._stream.filler:
            self.model = cast(HasFiller, self.model).beside(filler.model)
        self.first_filler_state = int(self.model.lengths.sum()) * knows_background
        # In samples: from one frame to the next, and from one row of scores to the next.
        self.hop = frame_hop(trained.sample_rate_hz)
        row_ms = self.front_end.extractor.output_hop_ms * self.model.stride_frames
        self.row_hop = round(row_ms * trained.sample_rate_hz / 1000)

    def new_search(self, min_pause_ms: float = DEFAULT_PAUSE_MS) -> KeywordSearch:
        return KeywordSearch(self.model.lengths, self._durations_s, min_pause_ms)

    def scores(self, frames: Floats) -> tuple[Floats, Floats]:
        """(rows, states), and the filler's (rows,)."""
        (frames,) = self._stream.projected([frames])
        scores = self.model.frame_scores(frames)
        return scores, scores[:, self.first_filler_state :].max(axis=1)


class StreamedScores:
    """Of a stream, from an extractor that can follow one: each frame is computed once.

    Attributes:
        frames: The latest that were scored, up to `kept_frames` of them.
    """

    def __init__(self, first_pass: FirstPass, kept_frames: int) -> None:
        front_end = first_pass.front_end
        stream = front_end.extractor.stream(front_end.cutter.rate_hz)
        assert stream is not None
        self._stream = stream
        self._first_pass = first_pass
        self._kept_frames = kept_frames
        self.frames: Floats = np.empty(0, np.float32)

    def feed(self, samples: Floats, is_last: bool) -> tuple[Floats, Floats] | None:
        new = self._stream.feed(samples, is_last)
        if not len(new):
            return None
        earlier = self.frames[-self._kept_frames :].reshape(-1, new.shape[1])
        self.frames = np.concatenate([earlier, new])
        return self._first_pass.scores(new)


class WindowedScores:
    """The same from any other extractor, which is given the latest window of the stream."""

    def __init__(self, first_pass: FirstPass) -> None:
        self._first_pass = first_pass
        self._window: Floats = np.empty(0, np.float32)
        self._sample_count = 0
        self._frame_count = 0

    def feed(self, samples: Floats, is_last: bool) -> tuple[Floats, Floats] | None:
        hop, row_hop = self._first_pass.hop, self._first_pass.row_hop
        self._window = window = np.concatenate([self._window, samples])[-WINDOW_FRAMES * hop :]
        self._sample_count += len(samples)
        due = self._sample_count // hop - (POWER_BLOCKS - 1) - (0 if is_last else LAG_FRAMES)
        frames = np.arange(self._frame_count, due)
        if not len(frames):
            return None
        self._frame_count = due

        features = self._first_pass.front_end.features(window, slice(None))
        scores, fillers = self._first_pass.scores(features)
        # Extractors lose as much at one end as at the other.
        first_row_at = self._sample_count - (len(window) + len(scores) * row_hop) // 2
        middles = frames * hop + POWER_BLOCKS * hop // 2
        rows = np.clip((middles - first_row_at) // row_hop, 0, len(scores) - 1)
        return scores[rows], fillers[rows]
