"""One frame rate for all the streams that can follow a string, and each frame's loudness."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.errors import SettingError, choices_hint
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.system import Stream, System, stream_names

CANNOT_FOLLOW = "cannot follow strings of words, which takes HMMs on frames at a steady rate"
_BACKGROUND_FRACTION = 0.1
# However little of a recording is background, that is at least this far below its peak. Anything
# beyond the second figure is silence, even beside digital zeros.
_RANGE_DB = (15.0, 50.0)
_DIGITAL_SILENCE_DB = 85.0


class Clock(NamedTuple):
    """Frame n covers the time from n hops to n + 1."""

    hop_ms: float

    def frames_in(self, duration_s: float) -> int:
        return max(1, round(1000 * duration_s / self.hop_ms))

    def retimed(self, frames: np.ndarray, hop_ms: float, count: int) -> np.ndarray:
        """The nearest of some `frames`, `hop_ms` apart, to each of `count` on this clock.

        Extractors lose as much at one end as at the other, so the middles coincide.
        """
        places = (np.arange(count) - (count - 1) / 2) * self.hop_ms / hop_ms + (len(frames) - 1) / 2
        return frames[np.clip(np.floor(places + 0.5).astype(np.intp), 0, len(frames) - 1)]


def following_streams(system: System) -> dict[int, Stream]:
    """The streams that can follow a string of words, by their places, in the order asked for."""
    names = stream_names(system)
    wanted = system.sequences.streams
    if unknown := [name for name in wanted if name not in names]:
        hint = choices_hint(unknown[0], names)
        raise SettingError(f"sequences.streams cannot hold '{unknown[0]}'. {hint}")
    chosen = {place: system.streams[place] for place in map(names.index, wanted or names)}
    return {
        place: stream
        for place, stream in chosen.items()
        if stream.backend.follows_strings and has_steady_frames(stream)
    }


def has_steady_frames(stream: Stream) -> bool:
    return stream.features.segment_ms is None and stream.steps.frames is None


def clock_of(system: System) -> Clock:
    hops_ms = (stream.features.output_hop_ms for stream in following_streams(system).values())
    return Clock(system.sequences.frame_ms or min(hops_ms))


@dataclass(frozen=True)
class Loudness(FeatureSpec):
    clock: Clock

    def features(self, samples: Floats, word: slice) -> Floats:
        """(frames, 1): `loudness`, on the clock."""
        rate_hz = self.cutter.rate_hz
        count = self.clock.frames_in(len(samples) / rate_hz)
        return self.clock.retimed(loudness(samples, rate_hz), bands.HOP_MS, count)[:, None]


def loudness(samples: Floats, rate_hz: int) -> Floats:
    """Every `bands.HOP_MS`: 0 at the level of the background, and 1 at the peak, in decibels.

    Digital silence is -1.
    """
    energies = bands.band_energies(samples - samples.mean(), rate_hz)
    # Against its own band's peak, a fricative is as loud as a vowel.
    peaks = np.maximum(energies.max(axis=0), energies.max() * 1e-2 + 1e-30)
    levels_db = 10 * np.log10((energies / peaks).mean(axis=1) + 1e-12)
    below_db = levels_db.max() - levels_db
    live_db = below_db[below_db < _DIGITAL_SILENCE_DB]
    range_db = np.clip(np.quantile(live_db, 1 - _BACKGROUND_FRACTION), *_RANGE_DB)
    is_live = (below_db < _DIGITAL_SILENCE_DB) & (energies.max() > 0)
    return np.where(is_live, np.maximum(1 - below_db / range_db, 0), -1).astype(np.float32)
