"""The inputs of the listener's decision, from the frames in which a candidate was found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel
from wordrec.backends.hmm.model import long_enough
from wordrec.pipeline.calibration.confidence import FusedScores
from wordrec.pipeline.calibration.decision import Decision
from wordrec.pipeline.front_end.spotting_streams import streams_on_the_same_frames
from wordrec.pipeline.model.model_set import ModelSet, ScoringFeatures
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.first_pass import FirstPass
from wordrec.pipeline.spotting.search import NO_PATH, Candidate

# A path may stop short of a weak consonant, above all in talk, so it is verified with margins.
MARGIN_FRAMES = 1
# The weakest and the briefest stretches of a word have this fraction of its states.
STRETCH_FRACTION = 0.4


class Evidence(NamedTuple):
    """For each candidate: every word's score, and the `Decision`'s inputs for the best word."""

    scores: Floats
    inputs: Floats

    @property
    def words(self) -> Ints:
        return self.scores.argmax(axis=1)


class Verifier:
    """Scores candidates with all the streams that can use the first pass's frames."""

    def __init__(self, trained: TrainedModel) -> None:
        self.first_pass = FirstPass(trained, knows_background=True)
        self.numbers = streams_on_the_same_frames(trained.system, self.first_pass.number)
        self.model_set = ModelSet(tuple(trained.sets[0].streams[n] for n in self.numbers))
        self._first_states = np.cumsum([0, *self.first_pass.model.lengths])

    def candidates(
        self, frames: Floats, powers: Floats, left_out: int | None = None
    ) -> list[Candidate]:
        """Those in a whole recording, the best first. The search may lack a `left_out` word."""
        scores, fillers = self.first_pass.scores(frames)
        if left_out is not None:
            scores[:, self._states_of(left_out)] = NO_PATH
        found = self.first_pass.new_search().advance(scores, fillers, powers.copy(), 0, True)
        return sorted(found, key=lambda candidate: -candidate.score)

    def _states_of(self, word: int) -> slice:
        return slice(self._first_states[word], self._first_states[word + 1])

    def features(self, frames: Floats, candidates: Sequence[Candidate]) -> ScoringFeatures:
        """What `model_set` hears of candidates, whose times are places in `frames`."""
        clips = [
            frames[max(each.start - MARGIN_FRAMES, 0) : each.end + MARGIN_FRAMES]
            for each in candidates
        ]
        return [[clips]] * len(self.numbers)

    def evidence(
        self,
        frames: Floats,
        candidates: Sequence[Candidate],
        anywhere: Sequence[bool],
        left_out: Ints | None = None,
    ) -> Evidence:
        """The candidates' times are places in `frames`.

        Rivalry does not count against the words that may be `anywhere`. `left_out` names a word for
        each candidate, which the model is then taken not to have.
        """
        if not candidates:
            width = Decision.input_count(self.model_set.background_count)
            return Evidence(np.empty((0, len(anywhere))), np.empty((0, width)))
        scored = self.model_set.score(self.features(frames, candidates), left_out)
        fused = FusedScores(*(each[-len(candidates) :] for each in scored))
        words = fused.words.argmax(axis=1)

        spans = [frames[each.start : each.end + MARGIN_FRAMES] for each in candidates]
        scores, fillers = self.first_pass.scores(np.concatenate(spans))
        lengths = np.array([len(span) for span in spans])
        fits = []
        for word, stop, length in zip(words, np.cumsum(lengths), lengths, strict=True):
            rows = slice(stop - length, stop)
            ratios = scores[rows, self._states_of(word)]
            ratios = long_enough(ratios - fillers[rows, None], ratios.shape[1])
            fits.append(_state_fits(ratios, self.first_pass.usual_frames[word]))

        rivalry = np.array([each.rivalry for each in candidates])
        rivalry[np.take(anywhere, words)] = 0
        return Evidence(fused.words, np.column_stack([-rivalry, fits, fused.inputs()]))


@kernel
def _state_fits(ratios: Floats, usual_frames: float) -> tuple[float, float, float]:
    """How the best path through `ratios`, (frames, states), fits the word and its stretches.

    The results are the mean of the states' mean ratios, that of the weakest stretch, and the log of
    the briefest stretch's length over its usual one, up to 0. So part of a word cannot pass for all
    of it by hurrying through the rest.
    """
    frame_count, state_count = ratios.shape
    totals = np.full(state_count, NO_PATH)
    totals[0] = 0
    has_moved = np.zeros(ratios.shape, np.bool_)
    for frame in range(frame_count):
        for state in range(state_count - 1, -1, -1):
            if frame and state and totals[state - 1] > totals[state]:
                totals[state] = totals[state - 1]
                has_moved[frame, state] = True
            totals[state] += ratios[frame, state]

    sums = np.zeros(state_count)
    stays = np.zeros(state_count)
    state = state_count - 1
    for frame in range(frame_count - 1, -1, -1):
        sums[state] += ratios[frame, state]
        stays[state] += 1
        state -= has_moved[frame, state]

    means = sums / stays
    width = max(int(STRETCH_FRACTION * state_count + 0.5), 1)
    usual_stay = usual_frames / state_count
    weakest, briefest = np.inf, usual_stay
    for first in range(state_count - width + 1):
        weakest = min(weakest, means[first : first + width].mean())
        briefest = min(briefest, stays[first : first + width].mean())
    return means.mean(), weakest, np.log(briefest / usual_stay)
