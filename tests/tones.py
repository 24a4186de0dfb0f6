"""Made-up words for tests: each is two tones that glide in a pattern of its own."""

import numpy as np
import soundfile

RATE_HZ = 8000
SPEAKERS = ("ann", "bob", "cyd", "dee")
WORDS = ("0", "1", "2", "3", "4")


def spoken(word, speaker=0, take=0, rate_hz=RATE_HZ, pitch=1.0):
    """Float samples, with faint noise before and after."""
    pattern = np.random.default_rng(int(word)).uniform([300, 1300], [1000, 3000], (3, 2))
    generator = np.random.default_rng([int(word), speaker, take])
    times = np.linspace(0, 1, round(rate_hz * generator.uniform(0.25, 0.35)))
    scale = pitch * (1 + 0.015 * speaker) * generator.uniform(0.98, 1.02)
    phases = [np.cumsum(np.interp(times, [0, 0.5, 1], hz)) / rate_hz for hz in scale * pattern.T]
    voice = sum(np.sin(2 * np.pi * phase) for phase in phases) * np.sin(np.pi * times) ** 0.3
    samples = np.pad(0.2 * voice, round(0.2 * rate_hz))
    return samples + 0.002 * generator.standard_normal(len(samples))


def write_corpus(folder, words=WORDS, takes=4):
    (folder / "recordings").mkdir(parents=True, exist_ok=True)
    for word in words:
        for number, speaker in enumerate(SPEAKERS):
            for take in range(takes):
                path = folder / "recordings" / f"{word}_{speaker}_{take}.wav"
                soundfile.write(path, spoken(word, number, take), RATE_HZ)
    return folder


def labelled(words=WORDS, takes=range(4), speaker=0, **changes):
    """Parallel lists of sample arrays and words."""
    pairs = [(spoken(word, speaker, take, **changes), word) for word in words for take in takes]
    return [samples for samples, _ in pairs], [word for _, word in pairs]
