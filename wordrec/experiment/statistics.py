"""Intervals and tests that take the speaker, and not the token, as the unit of evidence."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Floats, Ints

_CALIBRATION_BINS = 10


def clusters_of(speakers: Sequence[str | None]) -> Ints:
    """A number for each token's speaker. With fewer than two known, tokens stand alone."""
    if len(set(speakers) - {None}) < 2:
        return np.arange(len(speakers))
    numbers: dict[str | None, int] = {}
    return np.array([numbers.setdefault(speaker, len(numbers)) for speaker in speakers])


def accuracy_interval(is_right: np.ndarray, clusters: Ints) -> tuple[float, float]:
    """A 95% interval for the pooled accuracy on new speakers.

    Wilson's interval, on the number of independent tokens that would give the variance seen
    between speakers, reduced for the few degrees of freedom (Korn and Graubard, 1998).
    """
    from scipy.special import ndtri, stdtrit

    total, sizes = len(is_right), np.bincount(clusters)
    if total < 2:
        return 0.0, 1.0
    share, count = float(is_right.mean()), len(sizes)
    residuals = np.bincount(clusters, is_right) - share * sizes
    variance = count / (count - 1) * np.square(residuals).sum() / total**2
    effective = min(total, share * (1 - share) / variance) if variance > 0 else total
    effective *= (stdtrit(total - 1, 0.975) / stdtrit(count - 1, 0.975)) ** 2
    pull = ndtri(0.975) ** 2 / effective
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (share + pull / 2 - half) / (1 + pull), (share + pull / 2 + half) / (1 + pull)
    return float(np.clip(low, 0, share)), float(np.clip(high, share, 1))


def paired_p_value(first: np.ndarray, second: np.ndarray, clusters: Ints) -> float:
    """The exact two-sided test that swaps the two systems speaker by speaker.

    Under the null hypothesis each speaker's difference in errors is as likely to have either
    sign. With one token to a cluster, this is McNemar's exact test.
    """
    differences = np.bincount(clusters, first.astype(int) - second.astype(int)).astype(int)
    sizes = np.abs(differences[differences != 0])
    # chances[k] is the probability that the speakers with a plus sign add up to k.
    chances = np.zeros(sizes.sum() + 1)
    chances[0] = 1
    for size in sizes:
        chances = (chances + np.roll(chances, size)) / 2
    totals = 2 * np.arange(len(chances)) - sizes.sum()
    return float(min(1.0, chances[np.abs(totals) >= abs(differences.sum())].sum()))


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values adjusted for making all these comparisons (Holm, 1979)."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted.tolist()


def calibration_error(confidences: Floats, is_right: np.ndarray) -> float:
    """The expected calibration error, over ten bins of equal width."""
    bins = np.minimum((confidences * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    return float(np.abs(np.bincount(bins, confidences - is_right)).sum() / len(bins))
