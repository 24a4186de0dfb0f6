"""Made-up voiced words at known times, for tests of streams."""

import numpy as np

RATE_HZ = 16000
FORMANTS_HZ = {"ah": (750, 1200), "ee": (300, 2300), "oo": (330, 800)}


def vowel(word="ah", duration_s=0.4, rate_hz=RATE_HZ, seed=0):
    """Harmonics of a falling pitch under two formants, with a power of 0.01."""
    times = np.linspace(0, 1, round(duration_s * rate_hz))
    pitch_hz = np.random.default_rng(seed).uniform(115, 135) * (1.1 - 0.2 * times)
    phase = 2 * np.pi * np.cumsum(pitch_hz) / rate_hz
    samples = sum(
        np.sin(k * phase) / (1 + ((k * pitch_hz - formant_hz) / 120) ** 2)
        for k in range(1, 26)
        for formant_hz in FORMANTS_HZ[word]
    )
    samples *= np.sin(np.pi * times).clip(0) ** 0.3
    return 0.1 * samples / samples.std()


def hiss(duration_s, level, rate_hz=RATE_HZ, seed=0):
    return level * np.random.default_rng(seed).standard_normal(round(duration_s * rate_hz))


def placed(background, sounds, rate_hz=RATE_HZ):
    """`background` plus each sound of {start in seconds: samples}."""
    samples = background.copy()
    for start_s, sound in sounds.items():
        first = round(start_s * rate_hz)
        samples[first : first + len(sound)] += sound
    return samples.astype(np.float32)


def said(words, rate_hz=RATE_HZ, seed=0):
    """Word number n lasts from 0.6 + 1.2 n seconds to 0.4 s later."""
    sounds = {0.6 + 1.2 * n: vowel(w, 0.4, rate_hz, seed + n) for n, w in enumerate(words)}
    return placed(hiss(0.6 + 1.2 * len(words), 0.002, rate_hz, seed), sounds, rate_hz)


def trained():
    import wordrec

    words = list(FORMANTS_HZ) * 6
    audio = [said([word], seed=100 + seed) for seed, word in enumerate(words)]
    return wordrec.train(audio, words, sample_rate_hz=RATE_HZ, system="mfcc", jobs=1)
