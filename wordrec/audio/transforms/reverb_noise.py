"""Augmentation with reverberation and noise: a recording as if it were made somewhere else."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.compiled import vector_kernel
from wordrec.audio.transforms.acoustics import everyday_noise, microphone_gains, room_response
from wordrec.audio.transforms.base import Signal, Transform
from wordrec.audio.transforms.noise import stretch_of
from wordrec.audio.transforms.recorded import digest_of_sounds, responses_in, sounds_in

# Rooms, microphones and noises are made once and dealt out, which is several times quicker.
_BANK_SIZE = 96
_NOISE_S = 2.0
_ROOM_FRACTION = 0.65
_MICROPHONE_FRACTION = 0.8
# Where the user gives rooms or noises, this fraction of the copies has one of those.
_RECORDED_FRACTION = 0.5
_BACKGROUND_S = (0.02, 0.18)
# Below the loudest _LOUDEST_S of the speech. The other copies get only a faint noise.
_NOISY_FRACTION = 0.8
_SNRS_DB = (5.0, 30.0)
_FAINT_SNRS_DB = (30.0, 60.0)
_TALK_SNRS_DB = (12.0, 28.0)
_LOUDEST_S = 0.3
_LOUDEST_BLOCKS = 10
# A microphone's gains have no phase, so it rings for about this long before a sound and after.
_RINGING_S = 0.025
# So many of a recording's samples tell it from any other, and seed this many draws.
_SEEDING_SAMPLES = 512
_DRAWS = 24


@dataclass(frozen=True)
class ReverbAndNoise(Transform):
    """A random room, microphone and noise, with a little background before and after.

    `rooms` and `noises` are paths of the user's own recordings, or of folders of them.
    """

    copy: int
    seed: int = 0
    rooms: str | None = None
    noises: str | None = None

    def identity(self) -> object:
        digests = [digest_of_sounds(path) if path else None for path in (self.rooms, self.noises)]
        return "elsewhere", self.copy, self.seed, digests

    def apply(self, signal: Signal) -> Signal:
        samples = signal.samples
        rate_hz = signal.rate_hz
        draws = _Draws(samples, self.seed, self.copy)
        before = int(draws.between(_BACKGROUND_S) * rate_hz)
        after = int(draws.between(_BACKGROUND_S) * rate_hz)
        padded = np.zeros(before + len(samples) + after, np.float32)
        padded[before : before + len(samples)] = samples
        heard = self._filtered(padded, rate_hz, draws)

        is_noisy = draws.chance(_NOISY_FRACTION)
        snr_db = draws.between(_SNRS_DB if is_noisy else _FAINT_SNRS_DB)
        noise = self._noise(len(heard), rate_hz, draws)
        add_noise(heard, noise, block_length(rate_hz), snr_db)
        return Signal(heard, rate_hz)

    def _filtered(self, samples: Floats, rate_hz: int, draws: "_Draws") -> Floats:
        """Through a room and a microphone, by one FFT, and cut to the same length."""
        from scipy import fft

        response = np.ones(1, np.float32)
        bank_number = None
        if draws.chance(_ROOM_FRACTION):
            if self.rooms and draws.chance(_RECORDED_FRACTION):
                responses = responses_in(self.rooms, rate_hz)
                response = responses[draws.below(len(responses))]
            else:
                bank_number = draws.below(_BANK_SIZE)
                response = _bank_room(self.seed, rate_hz, bank_number)

        size = _fft_size(len(samples) + len(response) + round(2 * _RINGING_S * rate_hz))
        spectrum = fft.rfft(samples, size)
        if bank_number is not None:
            spectrum *= _bank_spectrum(self.seed, rate_hz, bank_number, size)
        elif len(response) > 1:
            spectrum *= _spectrum(response, size)
        if draws.chance(_MICROPHONE_FRACTION):
            spectrum *= _bank_microphone(self.seed, rate_hz, draws.below(_BANK_SIZE), size)
        return fft.irfft(spectrum, size, overwrite_x=True)[: len(samples)]

    def _noise(self, length: int, rate_hz: int, draws: "_Draws") -> Floats:
        if self.noises and draws.chance(_RECORDED_FRACTION):
            recorded = sounds_in(self.noises, rate_hz)
            noise = stretch_of(recorded[draws.below(len(recorded))], length, draws.below)
            if noise.any():
                return noise
        first = self._stretch_of_bank_noise(length, rate_hz, draws)
        second = self._stretch_of_bank_noise(length, rate_hz, draws)
        return first + second * np.float32(draws.fraction() ** 2)

    def _stretch_of_bank_noise(self, length: int, rate_hz: int, draws: "_Draws") -> Floats:
        noise = _bank_noise(self.seed, rate_hz, draws.below(_BANK_SIZE))
        return stretch_of(noise, length, draws.below)


@dataclass(frozen=True, eq=False)
class BackgroundTalk(Transform):
    """A random stretch of `talk`, which has the signal's rate, added behind it.

    Without any, the signal's own speech is played backwards.
    """

    talk: Floats | None

    def identity(self) -> object:
        return "talk", None if self.talk is None else hashlib.sha256(self.talk.data).hexdigest()

    def apply(self, signal: Signal) -> Signal:
        samples = signal.samples.copy()
        draws = _Draws(signal.samples)
        talk = np.trim_zeros(signal.samples)[::-1] if self.talk is None else self.talk
        if len(talk):
            behind = stretch_of(talk, len(samples), draws.below)
            add_noise(samples, behind, block_length(signal.rate_hz), draws.between(_TALK_SNRS_DB))
        return Signal(samples, signal.rate_hz)


class _Draws:
    """A few random numbers from a hash of the audio. Seeding a Generator takes longer."""

    def __init__(self, samples: Floats, *seeds: int) -> None:
        seeding = samples[:: len(samples) // _SEEDING_SAMPLES + 1]
        message = repr((len(samples), seeds)).encode() + seeding.tobytes()
        words = np.frombuffer(hashlib.shake_128(message).digest(4 * _DRAWS), "<u4")
        self._fractions: Iterator[float] = iter((words / 2**32).tolist())

    def fraction(self) -> float:
        """From 0 up to 1."""
        return next(self._fractions)

    def between(self, limits: tuple[float, float]) -> float:
        low, high = limits
        return low + (high - low) * self.fraction()

    def chance(self, probability: float) -> bool:
        return self.fraction() < probability

    def below(self, count: int) -> int:
        return int(count * self.fraction())


def block_length(rate_hz: int) -> int:
    """In samples, of the blocks in which `add_noise` measures the speech."""
    return round(_LOUDEST_S * rate_hz / _LOUDEST_BLOCKS)


@vector_kernel
def add_noise(samples: Floats, noise: Floats, block: int, snr_db: float) -> None:
    """Add `noise` in place, at `snr_db` below the loudest _LOUDEST_BLOCKS blocks in a row."""
    energies = np.zeros(max(len(samples) // block, 1))
    for number in range(len(energies)):
        part = samples[number * block : (number + 1) * block]
        energy = np.float32(0)
        for at in range(len(part)):
            energy += part[at] * part[at]
        energies[number] = energy
    count = min(_LOUDEST_BLOCKS, len(energies))
    loudest = 0.0
    for number in range(len(energies) - count + 1):
        loudest = max(loudest, energies[number : number + count].sum())

    total = 0.0
    squares = 0.0
    for at in range(len(noise)):
        total += noise[at]
        squares += np.float64(noise[at]) ** 2
    variance = max(squares / len(noise) - (total / len(noise)) ** 2, 1e-18)

    gain = np.float32((loudest / (count * block) / variance) ** 0.5 * 10 ** (-snr_db / 20))
    for at in range(len(samples)):
        samples[at] += gain * noise[at]


def _fft_size(length: int) -> int:
    """One of a few quick sizes to the octave, so that the banks' spectra are used again."""
    power = 1 << (length - 1).bit_length()
    return next(size for size in (power * 5 // 8, power * 3 // 4, power) if size >= length)


def _spectrum(response: Floats, size: int) -> np.ndarray:
    from scipy import fft

    return fft.rfft(response / np.linalg.norm(response), size)


@lru_cache(maxsize=2 * _BANK_SIZE)
def _bank_room(seed: int, rate_hz: int, number: int) -> Floats:
    return room_response(rate_hz, np.random.default_rng([seed, 1, number]))


@lru_cache(maxsize=6 * _BANK_SIZE)
def _bank_spectrum(seed: int, rate_hz: int, number: int, size: int) -> np.ndarray:
    return _spectrum(_bank_room(seed, rate_hz, number), size)


@lru_cache(maxsize=8 * _BANK_SIZE)
def _bank_microphone(seed: int, rate_hz: int, number: int, size: int) -> Floats:
    bins_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    return microphone_gains(bins_hz, np.random.default_rng([seed, 2, number]))


@lru_cache(maxsize=2 * _BANK_SIZE)
def _bank_noise(seed: int, rate_hz: int, number: int) -> Floats:
    generator = np.random.default_rng([seed, 3, number])
    return everyday_noise(round(_NOISE_S * rate_hz), rate_hz, generator)
