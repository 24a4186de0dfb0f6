"""Intervals and tests that take the speaker, and not the token, as the unit of evidence.

Functions of counts take arrays (..., speakers), so that a simulation is one call.
"""

import math
from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import batches
from wordrec.pipeline.calibration.splits import numbered

SIGNIFICANCE_LEVEL = 0.05
_TAIL = SIGNIFICANCE_LEVEL / 2
# A good system's errors come mostly from a few speakers, whom a small sample often lacks. So the
# pessimistic end of an interval allows for one more speaker, who is wrong this much more often.
# It was chosen by simulation, with speakers more uneven than those of the tests.
_UNSEEN_SPEAKER_LOSS = 0.08
_CALIBRATION_BINS = 10
_PERMUTATIONS = 4999
# The permutations are drawn in batches of about so many numbers.
_BATCH_NUMBERS = 2**18


def has_speakers(speakers: Sequence[str | None]) -> bool:
    """Whether two or more are known, so that speakers can be the units."""
    return len(set(speakers) - {None}) >= 2


def clusters_of(speakers: Sequence[str | None]) -> Ints:
    """A number for each token's speaker. With fewer than two known, tokens stand alone."""
    return numbered(speakers) if has_speakers(speakers) else np.arange(len(speakers))


class _Rate:
    """Events over trials, pooled, and how far that would move with other speakers.

    Attributes:
        trials: Their total.
        speakers: The effective number of them.
        quantile: The half-width of a 95% interval, in standard deviations.
    """

    def __init__(self, events: np.ndarray, trials: np.ndarray) -> None:
        from scipy.special import stdtrit

        self.trials = trials.sum(axis=-1)
        self.value = events.sum(axis=-1) / self.trials
        weights = trials / self.trials[..., None]
        residuals = events / self.trials[..., None] - self.value[..., None] * weights
        # A speaker pulls the pooled rate towards their own, which shrinks their residual.
        self.variance = (np.square(residuals) / np.maximum(1 - weights, 1e-12)).sum(axis=-1)
        # Speakers with unequal numbers of trials are worth fewer equal ones (Kish, 1965).
        self.speakers = 1 / np.square(weights).sum(axis=-1)
        self.quantile = stdtrit(np.maximum(1, self.speakers - 1), 1 - _TAIL)
        quantile_of_trials = stdtrit(np.maximum(1, self.trials - 1), 1 - _TAIL)
        # A variance that is estimated from few speakers is itself uncertain.
        self._discount = (quantile_of_trials / self.quantile) ** 2

    def effective_trials(self, variance_of_one: Floats, shift: Floats | float = 0.0) -> Floats:
        """How many independent trials, each of `variance_of_one`, would be as uncertain.

        The square of `shift` is added to the variance.
        """
        # Where both variances are 0, the small terms let all the trials count.
        matching = (variance_of_one + 1e-30) / (self.variance + np.square(shift) + 1e-300)
        return np.minimum(self.trials, matching) * self._discount


def proportion_bounds(correct: np.ndarray, totals: np.ndarray) -> tuple[Floats, Floats]:
    """The ends of a 95% interval for the pooled accuracy on new speakers, from counts.

    Clopper and Pearson's interval, on the number of independent tokens that would give the
    variance seen between speakers, reduced for the few degrees of freedom (Korn and Graubard,
    1998). The lower end also allows for one hard speaker who was not seen: the accuracy falls by
    as much as that speaker would lower it, and the square of the fall is added to the variance.
    """
    from scipy.special import betaincinv

    rate = _Rate(correct, totals)
    accuracy = rate.value
    tokens = rate.effective_trials(accuracy * (1 - accuracy))
    high = betaincinv(tokens * accuracy + 1, tokens * (1 - accuracy), 1 - _TAIL)

    shift = _UNSEEN_SPEAKER_LOSS * accuracy / (rate.speakers + 1)
    worse = accuracy - shift
    tokens = rate.effective_trials(worse * (1 - worse), shift)
    low = betaincinv(tokens * worse, tokens * (1 - worse) + 1, _TAIL)
    return np.where(accuracy > 0, low, 0.0), np.where(accuracy < 1, high, 1.0)


def error_rate_bounds(errors: np.ndarray, words: np.ndarray) -> tuple[Floats, Floats]:
    """`proportion_bounds` for errors over reference words. Insertions can take that above 1.

    The exact interval of a Poisson count takes the place of the binomial's.
    """
    from scipy.special import gammaincinv

    rate = _Rate(errors, words)
    trials = rate.effective_trials(rate.value)
    low = gammaincinv(trials * rate.value, _TAIL) / trials

    shift = _UNSEEN_SPEAKER_LOSS * (1 + rate.value) / (rate.speakers + 1)
    worse = rate.value + shift
    trials = rate.effective_trials(worse, shift)
    high = gammaincinv(trials * worse + 1, 1 - _TAIL) / trials
    return np.where(rate.value > 0, low, 0.0), high


def difference_bounds(gains: np.ndarray, totals: np.ndarray) -> tuple[Floats, Floats]:
    """Student's 95% interval for one system's lead, from each speaker's net tokens gained.

    Two tokens' worth of variance are added, so that systems which happen to agree on these tokens
    are not taken to be equal on all.
    """
    rate = _Rate(gains, totals)
    half_width = rate.quantile * np.sqrt(rate.variance + 2 / np.square(rate.trials))
    return rate.value - half_width, rate.value + half_width


def sign_flip_p_values(gains: np.ndarray) -> Floats:
    """The exact two-sided test that swaps two systems speaker by speaker.

    `gains` is each speaker's difference in errors, a whole number. Under the null hypothesis it is
    as likely to have either sign.
    """
    tests = gains.astype(np.int64).reshape(-1, gains.shape[-1])
    sizes = np.abs(tests)
    # Signs give a lead as large as the real one if the minus signs have sizes of at most this sum.
    limits = (sizes.sum(axis=1) - np.abs(tests.sum(axis=1))) // 2

    # chances[k, test] is the probability that, of the speakers so far, those with a minus sign have
    # sizes that add up to k. Taking the speakers by size lets all the tests advance together.
    chances = np.zeros((limits.max() + 1, len(tests)))
    chances[0] = 1
    for size in np.unique(sizes[sizes > 0]).tolist():
        counts = np.count_nonzero(sizes == size, axis=1)
        # A row for each speaker of this size: the chance of a minus, or 0 if a test has no more.
        minus_chances = np.where(np.arange(counts.max())[:, None] < counts, 0.5, 0.0)
        for minus_chance, plus_chance in zip(minus_chances, 1 - minus_chances, strict=True):
            moved = chances[:-size] * minus_chance
            chances *= plus_chance
            chances[size:] += moved

    one_sided = chances.sum(axis=0, where=np.arange(len(chances))[:, None] <= limits)
    return np.minimum(1.0, 2 * one_sided).reshape(gains.shape[:-1])


def accuracy_interval(is_right: np.ndarray, clusters: Ints) -> tuple[float, float]:
    """`proportion_bounds` of tokens, each with its speaker's number from `clusters_of`."""
    if len(is_right) < 2:
        return 0.0, 1.0
    low, high = proportion_bounds(np.bincount(clusters, is_right), np.bincount(clusters))
    return float(low), float(high)


def error_rate_interval(errors: Ints, words: Ints, clusters: Ints) -> tuple[float, float]:
    """`error_rate_bounds` of utterances' errors and reference words. Some word must be there."""
    low, high = error_rate_bounds(np.bincount(clusters, errors), np.bincount(clusters, words))
    return float(low), float(high)


def difference_interval(
    first: np.ndarray, second: np.ndarray, clusters: Ints
) -> tuple[float, float]:
    """`difference_bounds` for the first accuracy less the second, from whether tokens are right."""
    low, high = difference_bounds(_gains(first, second, clusters), np.bincount(clusters))
    return max(-1.0, float(low)), min(1.0, float(high))


def paired_p_value(first: np.ndarray, second: np.ndarray, clusters: Ints) -> float:
    """`sign_flip_p_values` of whether each token is right, or of each utterance's errors.

    With one token to a cluster, this is McNemar's exact test.
    """
    return float(sign_flip_p_values(_gains(first, second, clusters)))


def _gains(first: np.ndarray, second: np.ndarray, clusters: Ints) -> np.ndarray:
    return np.bincount(clusters, first.astype(int) - second.astype(int))


def group_p_value(first: np.ndarray, second: np.ndarray) -> float:
    """A two-sided permutation test of whether two groups of tokens have the same error rate.

    Each is (2, speakers): every speaker's errors and words in that group, which may be none.
    Speakers who are in one group are shuffled between the two. Those in both, as when the groups
    are microphones, have their counts swapped or not (Einsporn and Habtzghi, 2013).
    """
    is_heard = first[1] + second[1] > 0
    first, second = first[:, None, is_heard], second[:, None, is_heard]
    is_first = first[1, 0] > 0
    lone = np.flatnonzero(is_first != (second[1, 0] > 0))
    observed = _studentised_gaps(first, second)

    generator = np.random.default_rng(0)
    as_extreme = 1
    for batch in batches(_PERMUTATIONS, 1 + _BATCH_NUMBERS // len(is_first)):
        swaps = generator.random((batch.stop - batch.start, len(is_first))) < 0.5
        sides = np.broadcast_to(is_first[lone], swaps[:, lone].shape)
        swaps[:, lone] = generator.permuted(sides, axis=1) != sides
        gaps = _studentised_gaps(np.where(swaps, second, first), np.where(swaps, first, second))
        as_extreme += int(np.count_nonzero(gaps >= observed * (1 - 1e-9)))
    return as_extreme / (_PERMUTATIONS + 1)


def _studentised_gaps(first: np.ndarray, second: np.ndarray) -> Floats:
    """From (2, draws, speakers): the difference of the rates, over its standard error.

    That keeps the test valid for groups that differ in their spread or size (Janssen, 1997).
    """

    def rate_and_residuals(errors: np.ndarray, words: np.ndarray) -> tuple[Floats, Floats]:
        total = words.sum(axis=-1, keepdims=True)
        rate = errors.sum(axis=-1, keepdims=True) / total
        return rate[:, 0], (errors - rate * words) / np.sqrt(total * np.maximum(total - words, 1))

    first_rate, first_residuals = rate_and_residuals(*first)
    second_rate, second_residuals = rate_and_residuals(*second)
    variance = np.square(first_residuals - second_residuals).sum(axis=-1)
    # A token's worth is added for each group, which may happen to have no errors at all.
    variance += 1 / np.square(first[1].sum(axis=-1)) + 1 / np.square(second[1].sum(axis=-1))
    return np.abs(first_rate - second_rate) / np.sqrt(variance)


def speakers_needed(comparisons: int) -> int:
    """The fewest with which any of so many comparisons can be significant, even if all agree."""
    return math.floor(math.log2(2 * comparisons / SIGNIFICANCE_LEVEL)) + 1


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values adjusted for making all these comparisons (Holm, 1979).

    They must be all that could have been reported: a choice made by the results undoes it.
    """
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted.tolist()


def calibration_error(confidences: Floats, is_right: np.ndarray) -> float:
    """The expected calibration error, over ten bins of equal width."""
    bins = np.minimum((confidences * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    excess_by_bin = np.bincount(bins, confidences - is_right)
    return float(np.abs(excess_by_bin).sum() / len(confidences))
