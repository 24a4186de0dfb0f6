"""Making noise, and adding it at a signal-to-noise ratio that is measured over the word."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Signal, Transform

# Training noise varies by this much round its level, so that neighbouring levels meet.
_SNR_JITTER_DB = 4.0
# Half of the noisy copies of a trimmed word get this much background at each end, as in real use.
_ADDED_BACKGROUND_S = 0.3


@dataclass(frozen=True)
class SteadyNoise(Transform):
    """`coloured_noise` at about `snr_db`: what a noise-robust system's model sets train in."""

    snr_db: float
    seed: int = 0

    def apply(self, signal: Signal) -> Signal:
        samples = signal.samples
        rate_hz = signal.rate_hz
        # Each level gets other noise. The offset is there because a seed cannot be negative.
        generator = generator_for(samples, self.seed, round(self.snr_db) + 1000)
        snr_db = self.snr_db + generator.uniform(-_SNR_JITTER_DB, _SNR_JITTER_DB)
        start, stop = Endpointer(margin_ms=0).find(samples, rate_hz)
        word = samples[start:stop]
        if len(word) == len(samples) and generator.random() < 0.5:
            samples = np.pad(samples, round(_ADDED_BACKGROUND_S * rate_hz))
        noise = coloured_noise(len(samples), rate_hz, generator) * word.std()
        return Signal((samples + noise * 10 ** (-snr_db / 20)).astype(np.float32), rate_hz)


def digest_of(samples: np.ndarray) -> str:
    """A short name for these exact samples."""
    return hashlib.sha256(np.ascontiguousarray(samples).data).hexdigest()[:32]


def generator_for(samples: Floats, *seeds: int) -> np.random.Generator:
    """Random numbers that depend on the audio itself, and not on its name or place in a corpus."""
    return np.random.default_rng([int(digest_of(samples), 16), *seeds])


def excerpt(noise: Floats, length: int, generator: np.random.Generator) -> Floats:
    """A random stretch of a recorded noise, which repeats only if it is too short."""
    return stretch_of(noise, length, lambda count: int(generator.integers(count)))


def stretch_of(noise: Floats, length: int, below: Callable[[int], int]) -> Floats:
    """`length` samples of `noise`. `below(count)` picks one of `count` places to start at."""
    if len(noise) >= length:
        start = below(len(noise) - length + 1)
        return noise[start : start + length]
    return np.resize(np.roll(noise, -below(len(noise))), length)


def coloured_noise(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    """Steady Gaussian noise with a random smooth spectrum, from white to a rumble.

    Half of the mel scale lies above the spectrum of white noise of variance 1, and half below.
    A rumble has far more power than that, but hides about as much of a word.
    """
    size = 1 << length.bit_length()
    bins_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    mels = np.log1p(bins_hz / 700)
    knots = np.linspace(0, mels[-1], 12)
    slope_db_per_octave = generator.uniform(-6, 1)
    shape_db = slope_db_per_octave * np.log2(np.maximum(bins_hz, 100) / 100)
    shape_db += np.interp(mels, knots, generator.normal(0, 3.5, len(knots)))
    median_db = np.median(np.interp(knots, mels, shape_db))
    colouring = generator.uniform()
    shape_db = colouring * (shape_db - median_db)

    spectrum = np.fft.rfft(generator.standard_normal(size)) * 10 ** (shape_db / 20)
    return np.fft.irfft(spectrum)[:length]


def mixed(samples: Floats, noise: Floats, snr_db: float, word: slice) -> Floats:
    """`samples` plus `noise`, scaled so that their powers within `word` differ by `snr_db`."""
    speech_power = np.mean(np.square(samples[word], dtype=np.float64))
    noise_power = float(np.mean(np.square(noise[word], dtype=np.float64)))
    gain = np.sqrt(speech_power / max(noise_power, 1e-30) / 10 ** (snr_db / 10))
    return (samples + gain * noise).astype(np.float32)
