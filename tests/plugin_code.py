"""The source of a user's extractor and back-end, for tests that edit and run it."""

# With CHANNELS = 12 it tells the tones apart. With 1 it hears only their level, and cannot.
EXTRACTOR = """
from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from wordrec.audio.framing import frames_of, sample_count
from wordrec.features.base import EXTRACTORS, Extractor
from wordrec.settings import setting

CHANNELS = 12


@lru_cache
def window(length):
    return np.hanning(length)


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Bands(Extractor):
    type_name = "bands"
    scale: Literal["log", "root"] = setting("log", "How powers are compressed.")

    def extract(self, samples, rate_hz):
        frames = frames_of(samples, 190, sample_count(self.hop_ms, rate_hz))
        power = abs(np.fft.rfft(frames * window(190))) ** 2
        bands = power.reshape(len(power), CHANNELS, -1).sum(axis=2)
        return np.log(bands + 1e-6) if self.scale == "log" else bands**0.5
"""
DEAF = EXTRACTOR.replace("CHANNELS = 12", "CHANNELS =  1")

BACKEND = """
from dataclasses import dataclass

import numpy as np

from wordrec.backends import BACKENDS, Backend, Scores

SIGN = -1


def summary(frames):
    return frames[np.linspace(0.2 * len(frames), 0.8 * len(frames), 5).astype(int)].ravel()


class Means:
    def __init__(self, means):
        self.means, self.dimensions = means, means.shape[1] // 5

    def score(self, sequences):
        gaps = np.array([summary(frames) for frames in sequences])[:, None] - self.means
        words = SIGN * np.square(gaps).mean(axis=2)
        return Scores(words, words.mean(axis=1))

    def arrays(self):
        return {"means": self.means}


@BACKENDS.register
@dataclass(frozen=True, kw_only=True)
class NearestMean(Backend):
    type_name = "nearest-mean"

    def fit(self, tokens):
        return Means(np.array([np.mean(list(map(summary, own)), axis=0) for own in tokens]))

    def restore(self, arrays, word_count):
        return Means(arrays["means"])
"""
