"""Measure `wordrec listen` on real words joined with pauses over a boiler's noise.

    python -m benchmarks.listening CORPORA [--system SYSTEM] [--noise-robust]

Each held-out speaker of arabic-commands gives one stream of 200 words. A word is detected if an
accepted result overlaps it; every other accepted result is a false detection. The same clips with
the same noise are also recognised as separate files. The true endpoints are model-labelled: the
endpointer finds them in the clean clips.
"""

import argparse
import time
import tracemalloc
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wordrec
from wordrec._support.arrays import Floats
from wordrec._support.threads import threads
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.reading import read_recording
from wordrec.audio.transforms.noise import excerpt
from wordrec.corpus import Utterance
from wordrec.listening import Listener
from wordrec.recognizer import Recognizer

RATE_HZ = 16000
_PAUSES_S = (0.5, 2.0)
_CHUNK = RATE_HZ // 50


class Stream(NamedTuple):
    """Noisy speech; each word's label, and (start, end) in seconds; and each as a noisy file."""

    samples: Floats
    words: list[str]
    spans_s: Floats
    files: list[Floats]


class Outcome(NamedTuple):
    """Counts of words, and for each one detected the time from its end to its result."""

    detected: int
    false: int
    correct: int
    correct_as_files: int
    delays_ms: Floats


def joined(utterances: Sequence[Utterance], noise: Floats, snr_db: float, seed: int) -> Stream:
    """The words in random order, each scaled to `snr_db` over the noise under it.

    A pause runs from one word's end to the next one's start, so the clips' own silences overlap.
    """
    generator = np.random.default_rng(seed)
    ordered = [utterances[index] for index in generator.permutation(len(utterances))]
    clips = [read_recording(utterance.path).samples for utterance in ordered]
    endpointer = Endpointer(margin_ms=0, min_background_ms=0)
    places, position = [], RATE_HZ
    for clip in clips:
        first, stop = endpointer.find(clip, RATE_HZ)
        places.append((position - first, position, position + stop - first))
        position += stop - first + round(generator.uniform(*_PAUSES_S) * RATE_HZ)
    background = excerpt(noise, position + RATE_HZ, generator)
    samples, files = background.copy(), []
    for clip, (offset, first, stop) in zip(clips, places, strict=True):
        powers = (
            np.mean(clip[first - offset : stop - offset] ** 2),
            np.mean(background[first:stop] ** 2),
        )
        scaled = clip * np.sqrt(10 ** (snr_db / 10) * powers[1] / powers[0])
        samples[offset : offset + len(clip)] += scaled
        files.append(scaled + background[offset : offset + len(clip)])
    gain = 0.9 / np.abs(samples).max()
    spans_s = np.array(places)[:, 1:] / RATE_HZ
    return Stream(gain * samples, [u.word for u in ordered], spans_s, [gain * f for f in files])


def measure(recognizer: Recognizer, stream: Stream) -> Outcome:
    """Feed the stream in chunks of 20 ms, on a clock at which they would arrive live."""
    listener = Listener(recognizer, RATE_HZ)
    results, clock_s = [], 0.0
    for begin in range(0, len(stream.samples), _CHUNK):
        started = time.perf_counter()
        heard = listener.feed(stream.samples[begin : begin + _CHUNK])
        clock_s = max(clock_s, (begin + _CHUNK) / RATE_HZ) + time.perf_counter() - started
        results += [(each, clock_s) for each in heard]
    results += [(each, clock_s) for each in listener.finish()]

    starts_s, ends_s = stream.spans_s.T
    delays_ms: dict[int, float] = {}
    false = correct = 0
    for result, reported_s in results:
        if result.word is None:
            continue
        overlaps_s = np.minimum(ends_s, result.end_s) - np.maximum(starts_s, result.start_s)
        index = int(overlaps_s.argmax())
        if overlaps_s[index] <= 0 or index in delays_ms:
            false += 1
            continue
        delays_ms[index] = 1000 * (reported_s - ends_s[index])
        correct += result.word == stream.words[index]
    separate = recognizer.recognize_all(stream.files, RATE_HZ)
    as_files = sum(each.word == word for each, word in zip(separate, stream.words, strict=True))
    return Outcome(len(delays_ms), false, correct, as_files, np.array(list(delays_ms.values())))


def report_memory(recognizer: Recognizer, stream: Stream, minutes: int) -> None:
    """Trace allocations while the stream repeats."""
    listener = Listener(recognizer, RATE_HZ)
    held_kb = []
    tracemalloc.start()
    for second in range(60 * minutes):
        begin = second % (len(stream.samples) // RATE_HZ) * RATE_HZ
        listener.feed(stream.samples[begin : begin + RATE_HZ])
        if second % 60 == 59:
            held_kb.append(tracemalloc.get_traced_memory()[0] / 1000)
    peak_kb = tracemalloc.get_traced_memory()[1] / 1000
    tracemalloc.stop()
    print(
        f"Memory beyond the model over {minutes} minutes: {held_kb[0]:.0f} kB after the first, "
        f"{held_kb[-1]:.0f} kB after the last, {peak_kb:.0f} kB at the peak"
    )


def _row(name: str, total: int, outcome: Outcome) -> str:
    detected, false, correct, as_files, delays_ms = outcome
    delays = " / ".join(f"{ms:.0f}" for ms in np.percentile(delays_ms, [50, 95, 100]))
    return (
        f"| {name} | {detected}/{total} | {false} | {100 * correct / total:.1f} "
        f"| {100 * as_files / total:.1f} | {delays} | {np.count_nonzero(delays_ms > 400)} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="holds arabic-commands and noise")
    parser.add_argument("--system", default="dcsc")
    parser.add_argument("--noise-robust", action="store_true")
    parser.add_argument("--fold", default="4", help="the held-out fold (default: 4)")
    parser.add_argument("--snr", type=float, default=20.0, metavar="DB")
    parser.add_argument("--minutes", type=int, default=60, help="of the stream that tests memory")
    parser.add_argument("--jobs", type=int, help="cores to train on (default: all)")
    options = parser.parse_args()

    corpus = wordrec.load_corpus(options.corpora / "arabic-commands")
    noise = read_recording(options.corpora / "noise" / "boiler.flac", max_duration_s=120).samples
    training = [u for u in corpus if u.fold != options.fold]
    settings = {"training.noise_robust": True} if options.noise_robust else None
    recognizer = wordrec.train(
        training, system=options.system, settings=settings, jobs=options.jobs
    )
    print(
        "| Speaker | Detected | False | Correct, % | As files, % "
        "| Delay in ms: median / 95% / most | Over 400 ms |\n|---|---|---|---|---|---|---|"
    )
    outcomes = []
    speakers = sorted({u.speaker or "" for u in corpus if u.fold == options.fold})
    for seed, speaker in enumerate(speakers):
        stream = joined([u for u in corpus if u.speaker == speaker], noise, options.snr, seed)
        with threads(1):  # as in `wordrec listen`
            outcomes.append(measure(recognizer, stream))
        print(_row(speaker, len(stream.words), outcomes[-1]), flush=True)
    detected, false, correct, as_files = np.sum([each[:4] for each in outcomes], axis=0)
    delays_ms = np.concatenate([each.delays_ms for each in outcomes])
    pooled = Outcome(detected, false, correct, as_files, delays_ms)
    print(_row("All", len(corpus) - len(training), pooled), end="\n\n")
    report_memory(recognizer, stream, options.minutes)


if __name__ == "__main__":
    main()
