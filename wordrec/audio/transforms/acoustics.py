"""Made-up rooms, microphones and noises. None is fitted to any recording."""

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.transforms.noise import coloured_noise

_REVERBERATION_S = (0.12, 0.9)
_DIRECT_TO_REVERBERANT_DB = (-10.0, 10.0)
# This fraction of the rooms are live, and their talkers are far from the microphone.
_LIVE_FRACTION = 0.25
_LIVE_REVERBERATION_S = (0.6, 1.8)
_LIVE_DIRECT_DB = (-15.0, -3.0)
_LONGEST_RESPONSE_S = 0.6
_EARLY_REFLECTIONS = 12
_MICROPHONE_RIPPLE_DB = 7.0
_MICROPHONE_KNOTS = 8
# This fraction of the channels are as narrow as a telephone or a small loudspeaker.
_NARROW_FRACTION = 0.2
_NARROW_LOW_HZ = (200.0, 700.0)
_NARROW_HIGH_HZ = (3000.0, 4500.0)
# This fraction of the others lose only the highest frequencies.
_DULL_FRACTION = 0.15
_DULL_HIGH_HZ = (3400, 7000)


def room_response(rate_hz: int, generator: np.random.Generator) -> Floats:
    """A direct path at sample 0, a few reflections, and a tail of decaying noise (Polack, 1993).

    Air and furnishings absorb the high frequencies, so those die sooner.
    """
    if generator.random() < _LIVE_FRACTION:
        reverberation_s = generator.uniform(*_LIVE_REVERBERATION_S)
        direct_db = generator.uniform(*_LIVE_DIRECT_DB)
    else:
        reverberation_s = generator.uniform(*_REVERBERATION_S)
        direct_db = generator.uniform(*_DIRECT_TO_REVERBERANT_DB)
    times_s = np.arange(round(min(reverberation_s, _LONGEST_RESPONSE_S) * rate_hz)) / rate_hz
    echoes = _undamped_echoes(times_s, rate_hz, generator)

    bins_hz = np.fft.rfftfreq(len(echoes), 1 / rate_hz)
    low_pass = 1 / (1 + (bins_hz / generator.uniform(800, 3000)) ** 2)
    low = np.fft.irfft(np.fft.rfft(echoes) * low_pass, len(echoes))
    high = echoes - low
    decay = 10 ** (-3 * times_s / reverberation_s)
    response = low * decay + high * decay ** generator.uniform(1, 2)

    response *= 10 ** (-direct_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return response.astype(np.float32)


def _undamped_echoes(times_s: Floats, rate_hz: int, generator: np.random.Generator) -> Floats:
    """White noise that builds up over the first few milliseconds, among distinct reflections."""
    echoes = generator.standard_normal(len(times_s))
    reflections = np.searchsorted(times_s, generator.uniform(0.001, 0.04, _EARLY_REFLECTIONS))
    build_up_s = generator.uniform(0.005, 0.04)
    echoes *= np.clip(times_s / build_up_s, 0, 1)
    spread = generator.uniform(0, 0.08)
    strengths = generator.normal(0, spread, len(reflections))
    echoes[reflections] += strengths * rate_hz**0.5
    return echoes


def microphone_gains(bins_hz: Floats, generator: np.random.Generator) -> Floats:
    """The gain at each frequency: a smooth ripple, a cut below, and now and then a narrow band."""
    knots_hz = 700 * np.expm1(np.linspace(0, np.log1p(8000 / 700), _MICROPHONE_KNOTS))
    ripple = 10 ** (generator.uniform(-1, 1, len(knots_hz)) * _MICROPHONE_RIPPLE_DB / 20)
    hz = np.linspace(0, bins_hz[-1], 257)
    cut_hz = generator.uniform(20, 300)
    gains = np.interp(hz, knots_hz, ripple) * hz**2 / np.hypot(hz**2, cut_hz**2)

    if generator.random() < _NARROW_FRACTION:
        low_edge_hz = generator.uniform(*_NARROW_LOW_HZ)
        high_edge_hz = generator.uniform(*_NARROW_HIGH_HZ)
        # Butterworth's responses, of random orders.
        low = (hz / low_edge_hz) ** generator.uniform(2, 5)
        high = (hz / high_edge_hz) ** generator.uniform(4, 16)
        gains *= low / np.hypot(1, low) / np.hypot(1, high)
    elif generator.random() < _DULL_FRACTION:
        gains /= np.hypot(1, (hz / generator.uniform(*_DULL_HIGH_HZ)) ** 6)
    return np.interp(bins_hz, hz, gains).astype(np.float32)


def everyday_noise(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    """Coloured noise of variance 1, which may swell and fade, and may hold hums and knocks."""
    noise = _steady(length, rate_hz, generator)
    for source, fraction in ((_swelling, 0.45), (_hum, 0.35), (_knocks, 0.25)):
        if generator.random() < fraction:
            part = source(length, rate_hz, generator)
            level_db = generator.uniform(-6, 10)
            noise += part / max(part.std(), 1e-9) * 10 ** (level_db / 20)
    return (noise / noise.std()).astype(np.float32)


def _steady(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    noise = coloured_noise(length, rate_hz, generator)
    return noise / noise.std()


def _swelling(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    noise = _steady(length, rate_hz, generator)
    changes_per_s = generator.uniform(2, 12)
    levels_db = _wander(length, rate_hz, changes_per_s, generator) * generator.uniform(2, 8)
    return noise * 10 ** (levels_db / 20)


def _hum(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    """A few harmonics, whose pitch and level drift."""
    pitch_hz = np.exp(generator.uniform(np.log(50), np.log(min(1500, rate_hz / 4))))
    drift = np.exp(_wander(length, rate_hz, 3, generator) * generator.uniform(0, 0.05))
    phase = 2 * np.pi / rate_hz * np.cumsum(pitch_hz * drift)

    harmonic_count = min(int(generator.integers(1, 10)), int(0.4 * rate_hz / pitch_hz))
    wave = np.zeros(length, np.float32)
    for harmonic in range(1, harmonic_count + 1):
        amplitude = generator.random() ** 2
        wave += amplitude * np.sin(np.float32(harmonic) * phase, dtype=np.float32)

    levels_db = _wander(length, rate_hz, 4, generator) * generator.uniform(0, 6)
    return wave * 10 ** (levels_db / 20)


def _knocks(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    """About three bursts of noise a second, each of which dies away."""
    times_s = np.arange(length) / rate_hz
    knock_count = 1 + generator.poisson(3 * times_s[-1])
    envelope = np.zeros(length)
    for start in generator.integers(length, size=knock_count):
        decay = np.exp(-times_s[: length - start] / generator.uniform(0.005, 0.08))
        envelope[start:] += generator.random() * decay
    return envelope * _steady(length, rate_hz, generator)


def _wander(
    length: int, rate_hz: int, changes_per_s: float, generator: np.random.Generator
) -> Floats:
    """Straight lines between standard normal values."""
    knots = generator.standard_normal(int(changes_per_s * length / rate_hz) + 2)
    return np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)
