"""From the teacher's frames to what the encoder is asked to predict."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from wordrec._support.arrays import Floats

TARGET_WIDTH = 128

# A mean over this many frames holds much of the speaker and the microphone, and little of a word.
_MEAN_FRAMES = 500
# Each component is divided by this power of its variance, so that the weak ones count too.
_WHITENING_POWER = 0.35
_MOST_FITTED_WINDOWS = 150


def targets_of(teacher: Floats) -> Floats:
    """From (windows, frames, width) to float32 (all frames, TARGET_WIDTH), of mean square 1."""
    # Whisper's frames say where in its window they lie.
    by_position = teacher.mean(axis=0, dtype=np.float32)
    fitted = teacher[:: len(teacher) // _MOST_FITTED_WINDOWS + 1] - by_position
    deviations = fitted.std(axis=(0, 1))
    standard = _without_slow_mean(fitted / deviations).reshape(-1, len(deviations))
    variances, components = np.linalg.eigh(standard.T @ standard / len(standard))
    variances = variances[-TARGET_WIDTH:]

    gains = variances**-_WHITENING_POWER
    gains /= np.sqrt(np.mean(variances * gains**2))
    projection = components[:, -TARGET_WIDTH:] * gains / deviations[:, None]
    return np.concatenate(
        [_without_slow_mean((window - by_position) @ projection) for window in teacher]
    )


def _without_slow_mean(frames: Floats) -> Floats:
    return frames - uniform_filter1d(frames, _MEAN_FRAMES, axis=-2)
