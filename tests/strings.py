"""Made-up speech whose words' boundaries are known: hummed glides that run together."""

import csv

import numpy as np
import soundfile

RATE_HZ = 8000
# A word's length in seconds, and the path of its one formant.
WORDS = {
    "A": (0.2, [500, 900]),
    "B": (0.25, [1500, 1100]),
    "C": (0.3, [2000, 2600, 2000]),
    "D": (0.25, [3200, 2800]),
    "long": (0.6, [700, 1800, 3000, 1200]),
}


def spoken(words, seed=0, pause_s=0.25, gap_share=0.3):
    """The samples, and each word's start and end in seconds."""
    rng = np.random.default_rng(seed)
    pitch_hz, parts, times = rng.uniform(100, 130), [np.zeros(round(pause_s * RATE_HZ))], []
    harmonics_hz = pitch_hz * np.arange(1, 29)[:, None]
    for word in words:
        length_s, path_hz = WORDS[word]
        clock = np.arange(round(length_s * rng.uniform(0.85, 1.15) * RATE_HZ)) / RATE_HZ
        formant_hz = np.interp(clock, np.linspace(0, clock[-1], len(path_hz)), path_hz)
        gains = 0.02 + np.exp(-(((harmonics_hz - formant_hz * rng.uniform(0.97, 1.03)) / 200) ** 2))
        start_s = sum(map(len, parts)) / RATE_HZ
        times.append((start_s, start_s + len(clock) / RATE_HZ))
        parts.append(0.1 * (gains * np.sin(2 * np.pi * harmonics_hz * clock)).sum(axis=0))
        parts.append(np.zeros(round(0.15 * RATE_HZ) * (rng.random() < gap_share)))
    samples = np.concatenate([*parts, parts[0]])
    return (samples + rng.normal(0, 0.001, len(samples))).astype(np.float32), times


def write_strings(folder, count=48):
    """A manifest of random strings by eight speakers."""
    rng, rows = np.random.default_rng(0), [("path", "words", "speaker")]
    for number in range(count):
        words = rng.choice(list(WORDS), rng.integers(1, 6)).tolist()
        soundfile.write(folder / f"{number}.wav", spoken(words, 1000 + number)[0], RATE_HZ)
        rows.append((f"{number}.wav", " ".join(words), f"s{number % 8}"))
    with (folder / "strings.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return folder / "strings.csv"
