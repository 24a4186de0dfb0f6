"""The one way from frames to a string of words: for files, streams and experiments."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.finding.voicing import has_voice
from wordrec.backends import Scores
from wordrec.decoding.bigram import bigram_network
from wordrec.decoding.network import Network, word_loop
from wordrec.decoding.search import Path, Search, graph_of
from wordrec.pipeline.decisions import VOICELESS_SHARE, Decider
from wordrec.pipeline.extraction import Hearing
from wordrec.pipeline.front_end import View
from wordrec.pipeline.sequences import confidence
from wordrec.pipeline.sequences.rehearing import reheard, respelled
from wordrec.pipeline.sequences.scoring import FrameScorer
from wordrec.pipeline.sequences.tape import Piece, Tape
from wordrec.pipeline.sequences.timeline import pieces

# Words in play at once. It bounds the time that a frame takes, however large the network.
_MOST_ACTIVE = 1000
# If too few paths within the beam reach the network's end, the search is repeated this much wider.
_WIDENINGS = (1, 4, 1000)
# Under a grammar, so many strings are found, to see how near each word's rivals come.
_RIVAL_STRINGS = 4
# A model of isolated words has no state for a breath or a click, so its words cost this much more.
_ISOLATED_PENALTY = 3.0


class Transcript(NamedTuple):
    """The best paths, which may be none, and the confidence in each word of the first.

    `inside` is the probability that the speech round each word keeps to the grammar.
    """

    paths: list[Path]
    confidences: Floats
    inside: Floats


class Transcriber:
    """`pairs` are the word pairs of a model that was trained on strings, and otherwise None.

    `grammar` takes the place of the model's own loop of words.
    """

    def __init__(
        self, decider: Decider, word_count: int, pairs: Ints | None, grammar: Network | None = None
    ) -> None:
        self._decider, self._options = decider, decider.system.sequences
        self._knows_strings, self._has_grammar = pairs is not None, grammar is not None
        self.scorer = FrameScorer(decider, self._knows_strings)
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

    def tape_of(self, blocks: Iterable[Floats], rate_hz: int, start_s: float = 0) -> Tape:
        """From a recording's mono samples, in blocks of any size."""
        heard = []
        for samples in pieces(blocks, rate_hz):
            hearing = Hearing(samples, rate_hz)
            frames = self.scorer.frames({v: hearing.features(v) for v in self.scorer.views})
            kept = None if self._knows_strings else samples
            heard.append(Piece(frames, len(samples) / rate_hz, has_voice(samples, rate_hz), kept))
        return Tape(self.scorer, heard, rate_hz, start_s)

    def tape_of_features(self, features: Mapping[View, Floats]) -> Tape:
        """From an array for each of the scorer's views. Only for a model trained on strings."""
        frames = self.scorer.frames(features)
        duration_s = len(frames.loudness) * self.scorer.clock.hop_ms / 1000
        return Tape(self.scorer, [Piece(frames, duration_s)])

    def search(
        self, tape: Tape, top: int = 1, least: int = 1, free: Search | None = None
    ) -> list[Path]:
        """The first pass alone. `free` is another search to feed on the way."""
        for widening in _WIDENINGS:
            search = Search(self._graph, top, widening * self._beam, _MOST_ACTIVE)
            for piece in range(len(tape.pieces)):
                search.feed(tape.scores(piece))
                if free is not None and widening == 1:
                    free.feed(tape.scores(piece))
            if len(paths := search.paths()) >= least:
                break
        return paths

    def transcribe(
        self, tape: Tape, top: int = 1, least: int = 1, rivals: bool = True
    ) -> Transcript:
        """Up to `top` strings from within the beam, which is widened if it holds under `least`.

        Without `rivals`, the grammar is known to hold just one string.
        """
        wanted = max(top, _RIVAL_STRINGS) if self._has_grammar and rivals else top
        free = Search(self._free_graph, 1, self._beam) if self._has_grammar else None
        paths = self.search(tape, wanted, least, free)
        if not paths or not paths[0].spans:
            return Transcript(paths[:top], np.zeros(0), np.zeros(0))
        spans, chosen = paths[0].spans, self._decider.sets[0]
        free_spans = [span for path in (free.paths() if free else ()) for span in path.spans]
        if self._knows_strings or free:
            scores, silence = tape.span_scores([*spans, *free_spans])
        if self._knows_strings:
            own = Scores(scores.words[: len(spans)], scores.background[: len(spans)])
            verdicts = confidence.verdicts_of(own, chosen.yardstick_count)
        else:
            verdicts, number = reheard(self._decider, tape, spans)
            chosen, paths = self._decider.sets[number], self._merged(paths, verdicts.words, wanted)
        spans, words = paths[0].spans, paths[0].words

        leads: Floats = np.zeros(len(spans))
        inside: Floats = np.ones(len(spans))
        if free:
            leads = confidence.leads_in_grammar(paths, len(paths) < wanted, verdicts.words)
            both = [*spans, *free_spans]
            per_frame = scores.words[np.arange(len(both)), [span.word for span in both]] - silence
            gains = per_frame * [span.stop - span.start for span in both]
            gains = gains / self._options.language_weight - self._word_cost
            inside = confidence.inside_grammar(both, gains, len(spans), self.scorer.clock.hop_ms)
        is_voiceless = [not tape.pieces[tape.piece_of(span)].has_voice for span in spans]
        sure = chosen.calibration.confidences(confidence.with_rivals_behind(verdicts, words, leads))
        sure[np.take(self._decider.voiced, words) & is_voiceless] *= VOICELESS_SHARE
        return Transcript(paths[:top], inside * sure, inside)

    def _merged(self, paths: Sequence[Path], scores: Floats, top: int) -> list[Path]:
        """The second pass's strings, and those of other lengths as far behind as they were."""
        weight = self._options.language_weight
        again = respelled(paths[0], scores, self.network, weight, _WIDENINGS[1] * self._beam, top)
        if not again:
            return list(paths)
        shift = paths[0].score - again[0].score
        merged = [path._replace(score=path.score + shift) for path in again]
        merged += [path for path in paths if len(path.spans) != len(paths[0].spans)]
        return [merged[0], *sorted(merged[1:], key=lambda path: -path.score)][:top]
