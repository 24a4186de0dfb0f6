"""The probability that each word of a transcription was said."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, logistic
from wordrec.backends import Scores
from wordrec.decoding.search import Path, Span
from wordrec.pipeline.calibration.confidence import FusedScores

# Speech is as likely outside the grammar as in it when any words at all explain it this much
# better, in units of the language weight. The odds change by e for each `_OUTSIDE_SPREAD`.
_OUTSIDE_MIDDLE = 7.5
_OUTSIDE_SPREAD = 1.5
# A long recording is judged in phrases of at least this length, so that one stray remark does not
# discredit the rest.
_SHORTEST_PHRASE_S = 10.0


def fused_scores_of(scores: Scores, background_count: int) -> FusedScores:
    """Streams that were added frame by frame have one background, which serves for them all."""
    ratios = scores.words - scores.background[:, None]
    return FusedScores(scores.words, np.repeat(ratios[..., None], background_count, axis=2))


def with_rivals_behind(fused: FusedScores, words: Sequence[int], margins: Floats) -> FusedScores:
    """`fused` as if each of `words` were the best of its row, by at least its margin."""
    rows = np.arange(len(words))
    own = fused.words[rows, words]
    lowered = np.minimum(fused.words, (own - np.maximum(margins, 1e-6))[:, None])
    lowered[rows, words] = own
    return fused._replace(words=lowered)


def margins_in_grammar(paths: Sequence[Path], is_complete: bool, scores: Floats) -> Floats:
    """For each word of the first path, its margin per frame over the best path that lacks it.

    A grammar rules out most of a word's rivals, and so makes it surer than its sound alone would.
    `is_complete` says that no other path was in the beam. `scores` is (spans, words).
    """
    best = paths[0]
    gaps = np.full(len(best.spans), np.inf if is_complete else best.score - paths[-1].score)
    middles = np.array([(span.start + span.stop) // 2 for span in best.spans])
    for path in paths[1:]:
        places = np.searchsorted([span.stop for span in path.spans], middles, side="right")
        differs = np.array([*path.words, -1])[places] != best.words
        gaps[differs] = np.minimum(gaps[differs], best.score - path.score)
    lengths = np.array([span.stop - span.start for span in best.spans])
    return np.minimum(gaps / lengths, scores.max(axis=1) - np.median(scores, axis=1))


def inside_grammar(spans: Sequence[Span], gains: Floats, count: int, hop_ms: float) -> Floats:
    """For the first `count` spans, the probability that the speech round each keeps to the grammar.

    The other spans are the words that are heard without the grammar. `gains` are each word's score
    over silence's, less the cost of a word, in units of the language weight.
    """
    starts, reach, last = [0], 0, max(span.stop for span in spans)
    shortest = 1000 * _SHORTEST_PHRASE_S / hop_ms
    for span in sorted(spans, key=lambda span: span.start):
        if span.start >= reach and min(span.start - starts[-1], last - span.start) >= shortest:
            starts.append(span.start)
        reach = max(reach, span.stop)
    phrases = np.searchsorted(starts, [span.start for span in spans], side="right") - 1
    lost = np.bincount(phrases, np.where(np.arange(len(spans)) < count, -gains, gains))
    return logistic((_OUTSIDE_MIDDLE - lost) / _OUTSIDE_SPREAD)[phrases[:count]]
