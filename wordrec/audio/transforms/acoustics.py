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


def room_response(rate_hz: int, generator: np.random.Generator) -> Floats:
    """A direct path at sample 0, a few reflections, and a tail of decaying noise (Polack, 1993).

    Air and furnishings absorb the high frequencies, so those die sooner.
    """
    is_live = generator.random() < _LIVE_FRACTION
    reverberation_s = generator.uniform(*(_LIVE_REVERBERATION_S if is_live else _REVERBERATION_S))
    direct_db = generator.uniform(*(_LIVE_DIRECT_DB if is_live else _DIRECT_TO_REVERBERANT_DB))
    times_s = np.arange(round(min(reverberation_s, _LONGEST_RESPONSE_S) * rate_hz)) / rate_hz
    white = generator.standard_normal(len(times_s))
    reflections = np.searchsorted(times_s, generator.uniform(0.001, 0.04, _EARLY_REFLECTIONS))
    white *= np.clip(times_s / generator.uniform(0.005, 0.04), 0, 1)
    strengths = generator.normal(0, generator.uniform(0, 0.08), len(reflections))
    white[reflections] += strengths * rate_hz**0.5
    bins_hz = np.fft.rfftfreq(len(white), 1 / rate_hz)
    low_pass = 1 / (1 + (bins_hz / generator.uniform(800, 3000)) ** 2)
    low = np.fft.irfft(np.fft.rfft(white) * low_pass, len(white))
    decay = 10 ** (-3 * times_s / reverberation_s)
    response = low * decay + (white - low) * decay ** generator.uniform(1, 2)
    response *= 10 ** (-direct_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return response.astype(np.float32)


def microphone_gains(bins_hz: Floats, generator: np.random.Generator) -> Floats:
    """The gain at each frequency: a smooth ripple, a cut below, and now and then a narrow band."""
    knots_hz = 700 * np.expm1(np.linspace(0, np.log1p(8000 / 700), _MICROPHONE_KNOTS))
    ripple = 10 ** (generator.uniform(-1, 1, len(knots_hz)) * _MICROPHONE_RIPPLE_DB / 20)
    hz = np.linspace(0, bins_hz[-1], 257)
    cut_hz = generator.uniform(20, 300)
    gains = np.interp(hz, knots_hz, ripple) * hz**2 / np.hypot(hz**2, cut_hz**2)
    if generator.random() < _NARROW_FRACTION:
        low, high = (hz / generator.uniform(*own) for own in (_NARROW_LOW_HZ, _NARROW_HIGH_HZ))
        low = low ** generator.uniform(2, 5)
        high = high ** generator.uniform(4, 16)
        gains *= low / np.hypot(1, low) / np.hypot(1, high)
    elif generator.random() < 0.15:
        gains /= np.hypot(1, (hz / generator.uniform(3400, 7000)) ** 6)
    return np.interp(bins_hz, hz, gains).astype(np.float32)


def everyday_noise(length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
    """Coloured noise of variance 1, which may swell and fade, and may hold hums and knocks."""

    def wander(changes_per_s: float) -> Floats:
        knots = generator.standard_normal(int(changes_per_s * length / rate_hz) + 2)
        return np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)

    def coloured() -> Floats:
        noise = coloured_noise(length, rate_hz, generator)
        return noise / noise.std()

    def hum() -> Floats:
        pitch_hz = np.exp(generator.uniform(np.log(50), np.log(min(1500, rate_hz / 4))))
        drift = np.exp(wander(3) * generator.uniform(0, 0.05))
        phase = 2 * np.pi / rate_hz * np.cumsum(pitch_hz * drift)
        harmonics = range(1, 1 + min(int(generator.integers(1, 10)), int(0.4 * rate_hz / pitch_hz)))
        waves = (np.sin(np.float32(k) * phase, dtype=np.float32) for k in harmonics)
        wave = sum(generator.random() ** 2 * each for each in waves)
        return wave * 10 ** (wander(4) * generator.uniform(0, 6) / 20)

    def knocks() -> Floats:
        envelope = np.zeros(length)
        times_s = np.arange(length) / rate_hz
        for start in generator.integers(length, size=1 + generator.poisson(3 * times_s[-1])):
            decay = np.exp(-times_s[: length - start] / generator.uniform(0.005, 0.08))
            envelope[start:] += generator.random() * decay
        return envelope * coloured()

    def swelling() -> Floats:
        return coloured() * 10 ** (wander(generator.uniform(2, 12)) * generator.uniform(2, 8) / 20)

    noise = coloured()
    for source, fraction in ((swelling, 0.45), (hum, 0.35), (knocks, 0.25)):
        if generator.random() < fraction:
            part = source()
            noise += part / max(part.std(), 1e-9) * 10 ** (generator.uniform(-6, 10) / 20)
    return (noise / noise.std()).astype(np.float32)
