"""Each frame's score in each state of each word, from all of a system's streams together."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import vector_kernel
from wordrec.audio.transforms.base import Playback, Transform
from wordrec.backends import Scores
from wordrec.backends.hmm.model import HmmModel
from wordrec.backends.hmm.options import MOST_STATES
from wordrec.backends.hmm.trellis import Chains, lengths_of
from wordrec.decoding.search import Span, WordStates
from wordrec.pipeline.front_end.clock import Loudness, clock_of, following_streams
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd, scoring_front_ends
from wordrec.pipeline.model.model_set import ModelSet
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.system import System

# A model of isolated words has heard little silence or none, so a pause is also known by its
# loudness. It scores as the frame's best state does, less this much for each unit of loudness
# above the second figure, and in units of the language weight.
_PAUSE_SLOPE = 5.0
_PAUSE_LOUDNESS = 0.2
# In a string, such a model's word takes at least this fraction of its mean length.
_SHORTEST_FRACTION = 0.35


class Frames(NamedTuple):
    """A stretch of audio: its loudness on the clock, and each model set's features of it."""

    loudness: Floats
    sets: list[list[Floats]]


class _Part(NamedTuple):
    """One stream at one speed. `hop_ms` is in the recording's own time."""

    stream: int
    front_end: FrontEnd
    hop_ms: float
    weight: float


def _parts(
    system: System, rate_hz: int, knows_pauses: bool, distortions: Sequence[Transform] = ()
) -> list[_Part]:
    streams, parts = following_streams(system), []
    total = sum(stream.share.weight for stream in streams.values())
    speeds = (1.0, *system.audio.extra_speeds)
    each = scoring_front_ends(system, Playback(rate_hz), distortions, trim=False)
    for place, stream in streams.items():
        # Isolated words are rescored one by one, and only then at every speed.
        own = each[place] if knows_pauses else each[place][:1]
        hop_ms, weight = stream.features.output_hop_ms, stream.share.weight / total / len(own)
        parts += [_Part(place, f, hop_ms * v, weight) for f, v in zip(own, speeds, strict=False)]
    return parts


def frame_specs(
    system: System, rate_hz: int, knows_pauses: bool, distortions: Sequence[Transform] = ()
) -> list[FeatureSpec]:
    """What `FrameScorer.frames` needs. The last is the loudness."""
    each = [part.front_end for part in _parts(system, rate_hz, knows_pauses, distortions)]
    return [*each, Loudness(each[0].cutter, clock_of(system))]


class FrameScorer:
    """Streams whose words have different numbers of states are stretched to the most."""

    def __init__(self, trained: TrainedModel) -> None:
        knows_pauses = trained.strings is not None
        system, self._sets = trained.system, trained.sets
        self.clock, self._knows_pauses = clock_of(system), knows_pauses
        self.specs = frame_specs(system, trained.sample_rate_hz, knows_pauses)
        self._options = system.sequences
        self._parts = _parts(system, trained.sample_rate_hz, knows_pauses)
        models = self._models(self._sets[0])
        finest = max(models, key=lambda model: model.lengths.sum())
        stay = finest.stay
        if not knows_pauses:
            stay = _stretched(finest, self._parts[models.index(finest)].hop_ms / self.clock.hop_ms)
        self._lengths, self._chains = lengths_of(stay), Chains.of(stay, False)
        own = np.arange(stay.shape[1]) < self._lengths[:, None]
        log_move = np.where(stay < 1, self._chains.log_move, 0)
        first = np.cumsum([0, *self._lengths])
        self.states = WordStates(first, self._chains.log_stay[own], log_move[own])
        self._columns = [self._columns_of(model) for model in models]

    def _models(self, model_set: ModelSet) -> list[HmmModel]:
        return [cast(HmmModel, model_set.streams[part.stream].model) for part in self._parts]

    def frames(self, features: Mapping[FeatureSpec, Floats]) -> Frames:
        """From an array for each of `specs`."""
        sets = [
            [each.streams[p.stream].projected([features[p.front_end]])[0] for p in self._parts]
            for each in self._sets
        ]
        return Frames(features[self.specs[-1]][:, 0], sets)

    def scores(self, frames: Frames) -> Floats:
        """(frames, states + 1), with silence last, by the model set that fits best."""
        by_set = zip(self._sets, frames.sets, strict=True)
        each = (self._fused(model_set, own, len(frames.loudness)) for model_set, own in by_set)
        scores = next(each) if len(self._sets) == 1 else max(each, key=lambda s: s.max(1).sum())
        if self._knows_pauses:
            # Digital silence is like no pause that was learnt.
            rows = np.flatnonzero(frames.loudness < 0)
            scores[rows, -1] = scores[rows].max(axis=1)
        else:
            excess = np.maximum(frames.loudness - _PAUSE_LOUDNESS, 0)
            by_loudness = scores.max(axis=1) - _PAUSE_SLOPE * self._options.language_weight * excess
            np.maximum(scores[:, -1], by_loudness, out=scores[:, -1])
        return scores

    def _fused(self, model_set: ModelSet, features: Sequence[Floats], count: int) -> Floats:
        """With a stride, the parts take turns, and each holds its scores until its next turn."""
        total = np.zeros((count, self.states.first[-1] + 1), np.float32)
        models, stride = self._models(model_set), self._options.stride
        for turn, (part, model) in enumerate(zip(self._parts, models, strict=True)):
            first = min(turn % stride, count - 1)
            frames = self.clock.retimed(features[turn], part.hop_ms, count)[first::stride]
            own = model.scorer.state_scores(frames, relative=len(self._sets) == 1)
            model.with_one_silence(own)
            rows = np.clip((np.arange(count) - first + stride // 2) // stride, 0, len(own) - 1)
            _add_rows(own, rows, self._columns[turn], part.weight, total)
        if not all(model.options.silence for model in models):
            total[:, -1] = total[:, :-1].min(axis=1)
        return total

    def _columns_of(self, model: HmmModel) -> Ints:
        """The model's state for each of ours, then its silence, or any state if it has none."""
        word = np.repeat(np.arange(len(self._lengths)), self._lengths)
        position = (np.arange(len(word)) - self.states.first[word] + 0.5) / self._lengths[word]
        first = np.cumsum(model.lengths) - model.lengths
        states = first[word] + (position * model.lengths[word]).astype(np.intp)
        return np.append(states, model.lengths.sum() * model.options.silence)

    def span_scores(self, scores: Floats, spans: Sequence[Span]) -> tuple[Scores, Floats]:
        """Every word's score per frame in each span, taken as an isolated token; and silence's."""
        rows = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        lengths = np.array([span.stop - span.start for span in spans])
        offsets, heard = np.cumsum([0, *lengths]), scores[rows]
        words = self._chains.scores(heard, offsets) / lengths[:, None]
        free = np.add.reduceat(heard.max(axis=1), offsets[:-1], dtype=np.float64) / lengths
        silence = np.add.reduceat(heard[:, -1], offsets[:-1], dtype=np.float64) / lengths
        # A word with more states than the span has frames does as badly as any that fits.
        worst = np.where(np.isfinite(words), words, free[:, None]).min(axis=1, keepdims=True)
        return Scores(np.maximum(words, worst), free), silence


def _stretched(model: HmmModel, ticks_per_frame: float) -> Floats:
    """Self-transition probabilities for words with enough states that none can be far too short.

    A few states suit a word that is known to fill a recording, but in a string they fit any click.
    """
    left = (1 / (1 - np.where(model.stay < 1, model.stay, -np.inf))).sum(axis=1)
    means = ticks_per_frame * left * model.lengths / np.maximum(model.lengths - 1, 1)
    lengths = np.maximum(model.lengths, np.minimum(_SHORTEST_FRACTION * means, MOST_STATES).round())
    stay = np.clip(1 - lengths / np.maximum(means, 1), 0.1, 0.99)[:, None]
    return np.where(np.arange(lengths.max()) < lengths[:, None] - 1, stay, 1)


@vector_kernel
def _add_rows(scores: Floats, rows: Ints, columns: Ints, weight: float, total: Floats) -> None:
    scale = np.float32(weight)
    for frame in range(len(total)):
        own, out = scores[rows[frame]], total[frame]
        for state in range(len(columns)):
            out[state] += scale * own[np.uint64(columns[state])]
