"""The one way from frames to a string of words: for files, streams and experiments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.voicing import has_voice
from wordrec.backends import Scores
from wordrec.decoding.bigram import bigram_network
from wordrec.decoding.network import Network, word_loop
from wordrec.decoding.search import Path, Search, graph_of
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.pipeline.model.trained import VOICELESS_FACTOR, TrainedModel
from wordrec.pipeline.streaming import word_confidence
from wordrec.pipeline.streaming.frame_scorer import FrameScorer
from wordrec.pipeline.streaming.frame_scores import FrameScores, Piece, pieces
from wordrec.pipeline.streaming.rescoring import best_strings_at, rescored

# Words in play at once. It bounds the time that a frame takes, however large the network.
_MOST_ACTIVE = 1000
# If too few paths within the beam reach the network's end, the search is repeated this much wider.
_WIDENINGS = (1, 4, 1000)
# Under a grammar, so many strings are found, to see how near each word's rivals come.
_RIVAL_STRINGS = 4
# A model of isolated words has no state for a breath or a click, so its words cost this much more.
_ISOLATED_PENALTY = 3.0


class Decoded(NamedTuple):
    """The best paths, which may be none, and the confidence in each word of the first.

    `inside` is the probability that the speech round each word keeps to the grammar.
    """

    paths: list[Path]
    confidences: Floats
    inside: Floats


class Transcriber:
    """`grammar` takes the place of the model's own loop of words."""

    def __init__(self, trained: TrainedModel, grammar: Network | None = None) -> None:
        self._trained, self._options = trained, trained.system.sequences
        word_count, pairs = len(trained.words), trained.strings and trained.strings.pairs
        self._knows_strings, self._has_grammar = pairs is not None, grammar is not None
        self.scorer = FrameScorer(trained)
        self.network = loop = word_loop(word_count)
        if grammar is not None:
            self.network = grammar
        elif pairs is not None and self._options.bigram:
            self.network = bigram_network(pairs, word_count)
        penalty = self._options.word_penalty + _ISOLATED_PENALTY * (pairs is None)
        weights = self._options.language_weight, penalty
        self._graph = graph_of(self.network, self.scorer.states, *weights)
        self._free_graph = graph_of(loop, self.scorer.states, *weights)
        self._word_cost = math.log(word_count + 1) + penalty
        self._beam = self._options.beam * self._options.language_weight

    def scores_of(self, blocks: Iterable[Floats], rate_hz: int, start_s: float = 0) -> FrameScores:
        """From a recording's mono samples, in blocks of any size."""
        heard = []
        for samples in pieces(blocks, rate_hz):
            signal = CachedSignal(samples, rate_hz)
            frames = self.scorer.frames({v: signal.features(v) for v in self.scorer.specs})
            kept = None if self._knows_strings else samples
            heard.append(Piece(frames, len(samples) / rate_hz, has_voice(samples, rate_hz), kept))
        return FrameScores(self.scorer, heard, rate_hz, start_s)

    def scores_of_features(self, features: Mapping[FeatureSpec, Floats]) -> FrameScores:
        """From an array for each of the scorer's specs. Only for a model trained on strings."""
        frames = self.scorer.frames(features)
        duration_s = len(frames.loudness) * self.scorer.clock.hop_ms / 1000
        return FrameScores(self.scorer, [Piece(frames, duration_s)])

    def search(
        self, frame_scores: FrameScores, top: int = 1, least: int = 1, free: Search | None = None
    ) -> list[Path]:
        """The first pass alone. `free` is another search to feed on the way."""
        for widening in _WIDENINGS:
            search = Search(self._graph, top, widening * self._beam, _MOST_ACTIVE)
            for piece in range(len(frame_scores.pieces)):
                search.feed(frame_scores.scores(piece))
                if free is not None and widening == 1:
                    free.feed(frame_scores.scores(piece))
            if len(paths := search.paths()) >= least:
                break
        return paths

    def transcribe(
        self, frame_scores: FrameScores, top: int = 1, least: int = 1, rivals: bool = True
    ) -> Decoded:
        """Up to `top` strings from within the beam, which is widened if it holds under `least`.

        Without `rivals`, the grammar is known to hold just one string.
        """
        wanted = max(top, _RIVAL_STRINGS) if self._has_grammar and rivals else top
        free = Search(self._free_graph, 1, self._beam) if self._has_grammar else None
        paths = self.search(frame_scores, wanted, least, free)
        if not paths or not paths[0].spans:
            return Decoded(paths[:top], np.zeros(0), np.zeros(0))
        spans, chosen = paths[0].spans, self._trained.sets[0]
        free_spans = [span for path in (free.paths() if free else ()) for span in path.spans]
        if self._knows_strings or free:
            scores, silence = frame_scores.span_scores([*spans, *free_spans])
        if self._knows_strings:
            own = Scores(scores.words[: len(spans)], scores.background[: len(spans)])
            fused = word_confidence.fused_scores_of(own, chosen.background_count)
        else:
            fused, number = rescored(self._trained, frame_scores, spans)
            chosen, paths = self._trained.sets[number], self._merged(paths, fused.words, wanted)
        spans, words = paths[0].spans, paths[0].words

        margins: Floats = np.zeros(len(spans))
        inside: Floats = np.ones(len(spans))
        if free:
            margins = word_confidence.margins_in_grammar(paths, len(paths) < wanted, fused.words)
            both = [*spans, *free_spans]
            per_frame = scores.words[np.arange(len(both)), [span.word for span in both]] - silence
            gains = per_frame * [span.stop - span.start for span in both]
            gains = gains / self._options.language_weight - self._word_cost
            hop_ms = self.scorer.clock.hop_ms
            inside = word_confidence.inside_grammar(both, gains, len(spans), hop_ms)
        heard_in = (frame_scores.pieces[frame_scores.piece_of(span)] for span in spans)
        is_voiceless = [not piece.has_voice for piece in heard_in]
        leading = word_confidence.with_rivals_behind(fused, words, margins)
        sure = chosen.calibration.confidences(leading)
        sure[np.take(self._trained.voiced, words) & is_voiceless] *= VOICELESS_FACTOR
        return Decoded(paths[:top], inside * sure, inside)

    def _merged(self, paths: Sequence[Path], scores: Floats, top: int) -> list[Path]:
        """The second pass's strings, and those of other lengths as far behind as they were."""
        weight = self._options.language_weight
        beam = _WIDENINGS[1] * self._beam
        again = best_strings_at(paths[0], scores, self.network, weight, beam, top)
        if not again:
            return list(paths)
        shift = paths[0].score - again[0].score
        merged = [path._replace(score=path.score + shift) for path in again]
        merged += [path for path in paths if len(path.spans) != len(paths[0].spans)]
        return [merged[0], *sorted(merged[1:], key=lambda path: -path.score)][:top]
