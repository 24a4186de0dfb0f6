"""Second-pass rescoring, for models of isolated words.

Such a model learnt from one word at a time, with that word's own peak level and mean spectrum. So
once the search has found where the words lie, each is cut out and scored as `recognize` would.
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.threads import batches
from wordrec.decoding.network import Network
from wordrec.decoding.search import Path, Search, Span, WordStates, graph_of
from wordrec.pipeline.calibration.confidence import FusedScores
from wordrec.pipeline.front_end.extraction import CachedSignal, extract
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.frame_scores import FrameScores

# A word is cut out with up to this much of the pause on each side, for the endpointer to work on.
_MARGIN_S = 0.3
_BATCH_WORDS = 64
_IMPOSSIBLE = -1e9


def rescored(
    trained: TrainedModel, frame_scores: FrameScores, spans: Sequence[Span]
) -> tuple[FusedScores, int]:
    """The scores of each span by the model set that fits best, and that set's number."""
    margin = _MARGIN_S * frame_scores.frame_count / frame_scores.duration_s
    starts, stops = np.array([(span.start, span.stop) for span in spans]).T
    between = np.concatenate([[0], (stops[:-1] + starts[1:]) / 2, [frame_scores.frame_count]])
    cuts = np.maximum(starts - margin, between[:-1]), np.minimum(stops + margin, between[1:])
    specs, parts = trained.scoring_front_ends, []
    for batch in batches(len(spans), _BATCH_WORDS):
        cut = map(frame_scores.samples, cuts[0][batch], cuts[1][batch])
        signals = (CachedSignal(samples, frame_scores.rate_hz) for samples in cut)
        features = extract(signals, list(chain(*specs)))
        heard = [[features[spec] for spec in own] for own in specs]
        parts.append([model_set.score(heard) for model_set in trained.sets])
    by_set = zip(*parts, strict=True)
    each = [FusedScores(*map(np.concatenate, zip(*own, strict=True))) for own in by_set]
    best = int(np.argmax([fused.words.max(axis=1).sum() for fused in each]))
    return each[best], best


def best_strings_at(
    path: Path, scores: Floats, network: Network, weight: float, beam: float, top: int
) -> list[Path]:
    """The best strings with the same times as `path`, given its spans' scores, (spans, words).

    It is the same search, in which each span is one frame and each word one state.
    """
    count, lengths = scores.shape[1], np.array([span.stop - span.start for span in path.spans])
    states = WordStates(np.arange(count + 1), np.full(count, _IMPOSSIBLE), np.zeros(count))
    gains = (scores - scores.max(axis=1, keepdims=True)) * lengths[:, None]
    search = Search(graph_of(network, states, weight), top, beam)
    # The search counts from silence's score, which must not be so low that it swamps the others.
    silence = gains.min(axis=1, keepdims=True) - 2 * beam
    search.feed(np.hstack([gains, silence]))
    whole = [found for found in search.paths() if len(found.spans) == len(path.spans)]
    each = (zip(path.spans, found.words, strict=True) for found in whole)
    spans = (tuple(span._replace(word=word) for span, word in pairs) for pairs in each)
    return [found._replace(spans=own) for found, own in zip(whole, spans, strict=True)]
