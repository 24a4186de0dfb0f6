"""Time and memory of `wordrec evaluate` at ISOLET's size and at ten times that.

    python -m benchmarks.scale CORPUS [--sizes 7800 78000]

The corpora are noisy copies of CORPUS in a temporary folder. Accuracy on them means nothing.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import soundfile

from wordrec import Corpus, load_corpus
from wordrec.corpus import write_manifest
from wordrec.corpus.tokens import recording_of


def degraded_copies(corpus: Corpus, count: int, folder: Path) -> Corpus:
    recordings = [(utterance, recording_of(utterance, None)) for utterance in corpus]
    generator, copies = np.random.default_rng(0), []
    for number, (utterance, recording) in enumerate(islice(cycle(recordings), count)):
        samples, path = recording.samples, folder / f"{number}.wav"
        noise = generator.standard_normal(len(samples), np.float32) * samples.std() / 30
        soundfile.write(path, 0.8 * (samples + noise), recording.rate_hz)
        copies.append(replace(utterance, path=path, start_s=None, end_s=None))
    return Corpus(copies)


def measure(manifest: Path) -> tuple[float, int]:
    """Seconds, and the peak of all processes' resident bytes added up, with an empty cache."""
    command = [sys.executable, "-m", "wordrec", "evaluate", str(manifest), "--no-cache", "--json"]
    start, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, peak_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=[7800, 78000])
    options = parser.parse_args()
    print("| Utterances | Seconds | ms an utterance | Peak memory, GB |\n|---|---|---|---|")
    with TemporaryDirectory() as name:
        copies = degraded_copies(load_corpus(options.corpus), max(options.sizes), Path(name))
        for size in options.sizes:
            write_manifest(copies[:size], Path(name, "manifest.csv"))
            seconds, peak_bytes = measure(Path(name, "manifest.csv"))
            each_ms, peak_gb = 1000 * seconds / size, peak_bytes / 1e9
            print(f"| {size:,} | {seconds:.0f} | {each_ms:.1f} | {peak_gb:.2f} |", flush=True)


if __name__ == "__main__":
    main()
