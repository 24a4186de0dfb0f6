"""Copies of a recording as if it were made elsewhere, for training."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.altering.acoustics import everyday_noise, microphone_gains, room_response
from wordrec.audio.altering.base import Alteration, Signal
from wordrec.audio.altering.noise import excerpt, generator_for
from wordrec.audio.altering.recorded import digest_of_sounds, responses_in, sounds_in

# Rooms, microphones and noises are made once and dealt out, which is several times quicker.
_BANK_SIZE = 96
_NOISE_S = 2.0
_ROOM_SHARE = 0.65
_MICROPHONE_SHARE = 0.8
# Where the user gives rooms or noises, this share of the copies has one of those.
_OWN_SHARE = 0.5
_BACKGROUND_S = (0.02, 0.18)
# Below the loudest _LOUDEST_S of the speech. The other copies get only a faint noise.
_NOISY_SHARE = 0.8
_SNRS_DB = (5.0, 30.0)
_FAINT_SNRS_DB = (30.0, 60.0)
_LOUDEST_S = 0.3


@dataclass(frozen=True)
class Elsewhere(Alteration):
    """A random room, microphone and noise, with a little background before and after.

    `rooms` and `noises` are paths of the user's own recordings, or of folders of them.
    """

    copy: int
    seed: int = 0
    rooms: str | None = None
    noises: str | None = None

    def identity(self) -> object:
        own = [path and digest_of_sounds(path) for path in (self.rooms, self.noises)]
        return "elsewhere", self.copy, self.seed, own

    def apply(self, signal: Signal) -> Signal:
        samples, rate_hz, _ = signal
        generator = generator_for(samples, self.seed, self.copy)
        before, after = (generator.uniform(*_BACKGROUND_S, 2) * rate_hz).astype(int)
        padded = np.zeros(before + len(samples) + after, np.float32)
        padded[before : before + len(samples)] = samples
        heard = self._coloured(padded, rate_hz, generator)
        snrs_db = _SNRS_DB if generator.random() < _NOISY_SHARE else _FAINT_SNRS_DB
        level = _loudest_level(heard, rate_hz) * 10 ** (-generator.uniform(*snrs_db) / 20)
        noise = self._noise(len(heard), rate_hz, generator)
        return Signal(heard + noise * np.float32(level / max(noise.std(), 1e-9)), rate_hz)

    def _coloured(self, samples: Floats, rate_hz: int, generator: np.random.Generator) -> Floats:
        room, microphone = generator.integers(_BANK_SIZE, size=2).tolist()
        is_in_room = generator.random() < _ROOM_SHARE
        own = None
        if is_in_room and self.rooms and generator.random() < _OWN_SHARE:
            responses = responses_in(self.rooms, rate_hz)
            own = responses[generator.integers(len(responses))]
        echo = len(_room(self.seed, rate_hz, room) if own is None else own)
        size = fast_size(len(samples) + (echo if is_in_room else rate_hz // 20))
        # Any other scaling makes numpy transform float32 in double precision.
        spectrum = np.fft.rfft(samples, size, norm="ortho")
        if own is not None:
            spectrum *= _gains(own, size)
        elif is_in_room:
            spectrum *= _room_gains(self.seed, rate_hz, room, size)
        if generator.random() < _MICROPHONE_SHARE:
            spectrum *= _microphone(self.seed, rate_hz, microphone, size)
        return np.fft.irfft(spectrum, size, norm="ortho")[: len(samples)]

    def _noise(self, length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
        if self.noises and generator.random() < _OWN_SHARE:
            own = sounds_in(self.noises, rate_hz)
            noise = excerpt(own[generator.integers(len(own))], length, generator)
            if noise.any():
                return noise
        first, second = (
            excerpt(_noise(self.seed, rate_hz, number), length, generator)
            for number in generator.integers(_BANK_SIZE, size=2).tolist()
        )
        return first + second * np.float32(generator.random() ** 2)


def fast_size(length: int) -> int:
    """The next FFT size that is 4, 5 or 6 times a power of two."""
    unit = 1 << max(0, (length - 1).bit_length() - 3)
    return next(factor * unit for factor in (4, 5, 6, 8) if factor * unit >= length)


def _loudest_level(samples: Floats, rate_hz: int) -> float:
    block = round(_LOUDEST_S * rate_hz / 10)
    blocks = samples[: len(samples) // block * block].reshape(-1, block)
    powers = np.einsum("ij,ij->i", blocks, blocks) / block
    return float(np.convolve(powers, np.ones(10)).max() / min(10, len(powers))) ** 0.5


@lru_cache(maxsize=2 * _BANK_SIZE)
def _room(seed: int, rate_hz: int, number: int) -> Floats:
    return room_response(rate_hz, np.random.default_rng([seed, 1, number]))


def _gains(response: Floats, size: int) -> np.ndarray:
    return np.fft.rfft(
        response * np.float32(size**0.5 / np.linalg.norm(response)), size, norm="ortho"
    )


@lru_cache(maxsize=5 * _BANK_SIZE)
def _room_gains(seed: int, rate_hz: int, number: int, size: int) -> np.ndarray:
    return _gains(_room(seed, rate_hz, number), size)


@lru_cache(maxsize=8 * _BANK_SIZE)
def _microphone(seed: int, rate_hz: int, number: int, size: int) -> Floats:
    bins_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    return microphone_gains(bins_hz, np.random.default_rng([seed, 2, number]))


@lru_cache(maxsize=2 * _BANK_SIZE)
def _noise(seed: int, rate_hz: int, number: int) -> Floats:
    generator = np.random.default_rng([seed, 3, number])
    return everyday_noise(round(_NOISE_S * rate_hz), rate_hz, generator)
