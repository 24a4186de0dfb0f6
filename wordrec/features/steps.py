"""What is done to an extractor's output, in a fixed order."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordrec._support.arrays import Floats, resized
from wordrec._support.compiled import vector_kernel
from wordrec.errors import SettingError
from wordrec.features.base import Extractor
from wordrec.settings import Settings, setting

# Subtracting the noise leaves at least this fraction of a channel's magnitude.
# Stored models depend on it, so a change needs a setting and a migration.
_SUBTRACTION_FLOOR = 0.1

# The steps that make sense only on log energies.
_ON_ENERGIES = ("subtract_noise", "threshold_db", "normalise", "smooth_channels", "bits")


@dataclass(frozen=True, kw_only=True)
class Steps(Settings):
    """Steps in the order listed. The first six follow Dautrich, Rabiner and Martin (1983).

    `apply` does those that need only the frames, and `pitch.with_pitch` needs the samples.
    `Projection` does the lifter and the components, which leave the pitch as it is. The last,
    `Tandem`, needs the words too.
    """

    subtract_noise: bool = setting(
        False, "Subtract each channel's mean magnitude in the background round the word."
    )
    threshold_db: float | None = setting(
        None, "Clamp each channel at this far below its own peak.", 1, 200
    )
    normalise: Literal["none", "average", "peak"] = setting(
        "none", "Subtract each frame's mean or largest channel."
    )
    smooth_frames: int = setting(1, "Average this many neighbouring frames.", 1, 50)
    smooth_channels: int = setting(1, "Average this many neighbouring channels.", 1, 50)
    bits: int | None = setting(None, "Quantise in steps of threshold_db / 2^bits.", 1, 16)
    subtract_mean: float = setting(
        0.0,
        "Fraction of the word's own mean spectrum to subtract, against microphone colour.",
        0,
        1,
    )
    deltas: int = setting(0, "1 appends deltas, and 2 delta-deltas too.", 0, 2)
    delta_window_ms: float = setting(
        30.0, "A delta's regression reaches this far each way.", 1, 200
    )
    pitch: bool = setting(
        False, "Append log pitch less the voice's register, its slope, and voicing: for tones."
    )
    frames: int | None = setting(
        None, "Stretch every word to this many frames, as in normalise-and-warp.", 1, 1000
    )
    lifter: Literal["none", "linear", "statistical", "sinusoidal", "exponential"] = setting(
        "none", "Weights on cepstra, or on energies the FIR filter designed from them."
    )
    lifter_power: float = setting(1.5, "s of the exponential lifter.", 0, 4)
    lifter_width: float = setting(5.0, "tau of the exponential lifter.", 1, 100)
    lifter_order: int = setting(2, "Order of the FIR lifter; so many channels are lost.", 1, 32)
    principal_components: int | None = setting(
        None, "Keep this many components of the training frames' correlation matrix.", 1, 1000
    )
    standardise_components: bool = setting(
        True, "Project standardised features on them; Dautrich et al.'s eq. 17 does not."
    )
    tandem_units: int | None = setting(
        None, "Train a network this wide on the states, and give HMMs its last layer.", 4, 1024
    )

    def check(self) -> None:
        if self.bits is not None and self.threshold_db is None:
            raise SettingError("bits needs threshold_db, which sets the quantiser's range")
        if self.tandem_units and self.has_projection:
            raise SettingError("tandem_units takes the place of a lifter or principal_components")

    @property
    def has_projection(self) -> bool:
        return self.lifter != "none" or self.principal_components is not None

    @property
    def is_framewise(self) -> bool:
        """Whether there is no step but principal components, which take each frame by itself."""
        return replace(self, principal_components=None, standardise_components=True) == Steps()

    def check_extractor(self, extractor: Extractor) -> None:
        """Raise SettingError if a step makes no sense on this extractor's kind of features."""
        if extractor.kind != "energies":
            for name in _ON_ENERGIES:
                if getattr(self, name) != getattr(Steps, name):
                    raise SettingError(
                        f"steps.{name} works on log energies, and these {extractor.type_name} "
                        "features are not. Valid choices: fbank or filterbank"
                    )
        if self.lifter != "none" and extractor.kind not in ("cepstra", "energies"):
            raise SettingError(
                f"steps.lifter works on cepstra or log energies, and these {extractor.type_name} "
                "features are neither. Valid choices: mfcc, dctc, dcsc, segment, plp, "
                "lpc cepstra, fbank or filterbank"
            )

    def apply(self, frames: Floats, extractor: Extractor, noise: Floats | None = None) -> Floats:
        """(frames, dimensions) in and out. `noise` is the same features of the background."""
        if self.subtract_noise:
            frames = _without_noise(frames, noise)
        if self.threshold_db is not None:
            frames = np.maximum(frames, frames.max(axis=0) - self.threshold_db)
        if self.normalise == "average":
            frames = frames - frames.mean(axis=1, keepdims=True)
        elif self.normalise == "peak":
            frames = frames - frames.max(axis=1, keepdims=True)
        frames = self.smoothed(frames)
        if self.bits is not None and self.threshold_db is not None:
            step_db = self.threshold_db / 2**self.bits
            frames = np.floor(frames / step_db) * step_db

        if self.subtract_mean:
            mean = np.add.reduce(frames) / len(frames)  # np.mean is slower on so few frames
            frames = frames - self.subtract_mean * mean * shape_columns(extractor)
        frames = np.ascontiguousarray(frames, np.float32)
        if self.deltas:
            frames = _with_deltas(frames, self.deltas, self.delta_frames(extractor))
        return frames if self.frames is None else resized(frames, self.frames)

    def delta_frames(self, extractor: Extractor) -> int:
        """How far a delta's regression reaches each way."""
        return max(1, round(self.delta_window_ms / extractor.output_hop_ms))

    def smoothed(self, frames: Floats) -> Floats:
        """Eq. 12 and 13 of Dautrich et al.: only fully overlapped averages are kept."""
        if self.smooth_channels > frames.shape[1]:
            raise SettingError(f"steps.smooth_channels can be at most {frames.shape[1]} here")
        frames = _moving_average(frames, min(self.smooth_frames, len(frames)), axis=0)
        return _moving_average(frames, self.smooth_channels, axis=1)


@lru_cache(maxsize=64)
def shape_columns(extractor: Extractor) -> Floats:
    """1 for the columns that a microphone's response shifts: not the level, and no time terms."""
    if extractor.kind != "cepstra":
        return np.ones(1, np.float32)
    quefrencies = extractor.quefrencies()
    # DCSCs repeat the quefrencies for each time term, and only the first round is static.
    is_static = np.arange(len(quefrencies)) <= quefrencies.argmax()
    return (is_static & (quefrencies > 0)).astype(np.float32)


def _moving_average(frames: Floats, length: int, axis: int) -> Floats:
    if length <= 1:
        return frames
    return sliding_window_view(frames, length, axis=axis).mean(axis=-1)


def _without_noise(decibels: Floats, noise_db: Floats | None) -> Floats:
    magnitudes = 10 ** (decibels.astype(np.float64) / 20)
    if noise_db is None:
        # A trimmed word has no background, so each channel's quietest tenth stands in for it.
        quiet_count = max(1, len(magnitudes) // 10)
        background = np.sort(magnitudes, axis=0)[:quiet_count]
    else:
        background = 10 ** (noise_db.astype(np.float64) / 20)
    noise = background.mean(axis=0)
    return 20 * np.log10(np.maximum(magnitudes - noise, _SUBTRACTION_FLOOR * magnitudes))


@vector_kernel
def _with_deltas(frames: Floats, orders: int, reach: int) -> Floats:
    """Append least-squares slopes per frame, repeating the end frames as far as needed."""
    count, width = frames.shape
    result = np.zeros((count, width * (orders + 1)), np.float32)
    for frame in range(count):
        for column in range(width):
            result[frame, column] = frames[frame, column]

    # One over the sum of the squared offsets, from -reach to reach.
    scale = 3.0 / (reach * (reach + 1) * (2 * reach + 1))
    for order in range(orders):
        source = order * width
        for frame in range(count):
            out = result[frame, source + width :]
            for offset in range(1, reach + 1):
                later = result[min(frame + offset, count - 1), source:]
                earlier = result[max(frame - offset, 0), source:]
                weight = np.float32(offset * scale)
                for column in range(width):
                    out[column] += weight * (later[column] - earlier[column])
    return result
