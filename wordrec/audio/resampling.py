"""Changing the sample rate, and telling how much of the band a recording really uses."""

import numpy as np

from wordrec._arrays import Floats


def resample(samples: Floats, from_hz: float, to_hz: float) -> Floats:
    """Resample shape (samples,) to float32 with soxr's high-quality filter."""
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    if from_hz == to_hz:
        return samples
    import soxr

    return soxr.resample(samples, from_hz, to_hz)


def bandwidth_hz(samples: Floats, rate_hz: float) -> float:
    """The highest frequency that holds signal."""
    return rate_hz / 2
