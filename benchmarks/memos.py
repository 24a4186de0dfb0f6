"""How often `split` cuts a memo into the right takes.

python -m benchmarks.memos CORPUS...

Each memo joins three to five takes by one speaker of the corpus's first fold, or of its first two
speakers if it has no folds. A phrase is made of different words, and its label has no separator
unless the case says so. Every second memo has a simulated room and more noise.
"""

import argparse
import random
import warnings
from collections import defaultdict
from io import BytesIO
from typing import NamedTuple

import numpy as np
import soxr

import wordrec
from wordrec._support.arrays import Floats
from wordrec.audio.files.writing import wav_bytes
from wordrec.audio.reading import read_recording, stream_recording
from wordrec.corpus.cutting import Spool, cut_memo

_RATE_HZ = 16000
_FEWEST_TAKES = 3
_WINDOW = _RATE_HZ // 50
_TRIMMED_BELOW = 10 ** (-28 / 10)
_REVERBERATION_S = 0.3
_TOLERANCE_S = 0.1

Voice = dict[str, list[wordrec.Utterance]]


class Case(NamedTuple):
    """Each pause is varied at random, by up to the fraction `jitter`."""

    words: int
    takes: int
    within_s: float
    between_s: float
    jitter: float = 0.0
    label: str = "word"


CASES = {
    "words 1 s apart": Case(1, 5, 0, 1),
    "words 0.5 to 0.7 s apart": Case(1, 5, 0, 0.6, 0.17),
    "words 0.5 to 1.5 s apart": Case(1, 4, 0, 1, 0.5),
    "two takes of a word": Case(1, 2, 0, 1, 0.1),
    "0.4 s within, 1 s between": Case(2, 5, 0.4, 1),
    "0.8 s within, 1 s between": Case(2, 5, 0.8, 1),
    "0.8 s within, 2 s between, varied": Case(2, 5, 0.8, 2, 0.25),
    "three words, 0.6 s within, 1.5 s between": Case(3, 5, 0.6, 1.5, 0.2),
    "1.3 s within, 2 s between, label of two words": Case(2, 5, 1.3, 2, 0.05, "two words"),
    "no pause within, 0.5 to 1.5 s between, label of two words": Case(1, 4, 0, 1, 0.5, "two words"),
    "one take, 0.4 s within": Case(2, 1, 0.4, 1),
    "one take, 0.8 s within, label of two words": Case(2, 1, 0.8, 1, label="two words"),
}


def voices_of(corpus: wordrec.Corpus) -> list[Voice]:
    takes: dict[str | None, Voice] = defaultdict(lambda: defaultdict(list))
    folds = corpus.folds
    speakers = corpus.speakers[:2]
    for utterance in corpus:
        if utterance.fold == folds[0] if folds else utterance.speaker in speakers:
            takes[utterance.speaker][utterance.word].append(utterance)
    voices = [{w: t for w, t in v.items() if len(t) >= _FEWEST_TAKES} for v in takes.values()]
    return [voice for voice in voices if len(voice) >= max(c.words for c in CASES.values())]


def trimmed(utterance: wordrec.Utterance) -> tuple[Floats, int]:
    """The word, and its loudest moment."""
    recording = read_recording(utterance.path)
    samples = soxr.resample(recording.samples, recording.rate_hz, _RATE_HZ)
    power = np.convolve(samples**2, np.ones(_WINDOW), "same")
    loud = np.flatnonzero(power > power.max() * _TRIMMED_BELOW)
    first = max(loud[0] - _WINDOW, 0)
    return samples[first : loud[-1] + _WINDOW], int(power.argmax()) - first


def memo_of(voices: list[Voice], case: Case, seed: int) -> tuple[Floats, list[list[float]]]:
    """The memo, and for each take the times of its words."""
    from scipy.signal import fftconvolve

    chooser = random.Random(f"{case} {seed}")
    voice = chooser.choice(voices)
    words = chooser.sample(sorted(voice), case.words)
    count = min(case.takes, *(len(voice[word]) for word in words))
    parts: list[Floats] = [np.zeros(_RATE_HZ)]
    times_s: list[list[float]] = []
    for take in zip(*(chooser.sample(voice[word], count) for word in words), strict=True):
        times_s.append([])
        for utterance in take:
            word, loudest = trimmed(utterance)
            times_s[-1].append((sum(map(len, parts)) + loudest) / _RATE_HZ)
            pause_s = case.between_s if utterance is take[-1] else case.within_s
            pause_s *= chooser.uniform(1 - case.jitter, 1 + case.jitter)
            parts += [word, np.zeros(round(pause_s * _RATE_HZ))]
    samples = np.concatenate(parts)
    generator = np.random.default_rng(seed)
    if seed % 2:
        decay = np.logspace(0, -3, round(_REVERBERATION_S * _RATE_HZ))
        response = np.append(1, 0.05 * decay * generator.standard_normal(len(decay)))
        samples = fftconvolve(samples, response)[: len(samples)]
    noise = generator.normal(0, 2e-3 if seed % 2 else 3e-4, len(samples))
    return (0.3 * samples / np.abs(samples).max() + noise).astype(np.float32), times_s


def is_right(cuts_s: list[tuple[float, float]], times_s: list[list[float]]) -> bool:
    """Whether each cut holds all the words of one take, and no others."""
    every = [time_s for take in times_s for time_s in take]
    held = [[t for t in every if a - _TOLERANCE_S <= t <= b + _TOLERANCE_S] for a, b in cuts_s]
    return held == times_s


def cuts_of(samples: Floats, label: str) -> list[tuple[float, float]]:
    with stream_recording(BytesIO(wav_bytes(samples, _RATE_HZ))) as stream, Spool() as spool:
        return [(cut.start_s, cut.end_s) for cut in cut_memo(stream, spool, label)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", nargs="+")
    parser.add_argument("--memos", type=int, default=20, help="for each case and corpus")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    corpora = [voices_of(wordrec.load_corpus(path)) for path in options.corpora]
    for name, case in CASES.items():
        scores = []
        for voices in corpora:
            memos = (memo_of(voices, case, seed) for seed in range(options.memos))
            right = sum(is_right(cuts_of(memo, case.label), times_s) for memo, times_s in memos)
            scores.append(f"{right}/{options.memos}")
        print(f"{name}: {', '.join(scores)}", flush=True)


if __name__ == "__main__":
    main()
