"""The first minute in a new environment, and one model shared by many threads.

  python -m benchmarks.first_calls CORPORA [--only start threads] [--minutes 10]

start    whole processes on one core, with nothing compiled and with everything compiled
threads  eight threads share one recogniser, whose answers and memory are watched
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
import psutil

import wordrec
from benchmarks.processes import CHECKOUT, held_to
from benchmarks.timing import HEADER, Row, timed
from wordrec.corpus import write_manifest

_THREADS, _TAKES, _REPEATS = 8, 5, 5
_RECOGNIZE = "import sys, wordrec; wordrec.load(sys.argv[1]).recognize(sys.argv[2])"


def _run(scratch: Path, is_cold: bool, *arguments: object) -> None:
    """Bytecode is kept, as in an installed package."""
    cache = mkdtemp(dir=scratch) if is_cold else str(scratch / "warm")
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True, check=True)


def start_rows(takes: wordrec.Corpus, scratch: Path) -> Iterator[object]:
    def seconds(is_cold: bool, *arguments: object, repeats: int = _REPEATS) -> float:
        with held_to(1):
            return timed(partial(_run, scratch, is_cold, *arguments), repeats)[0]

    write_manifest(takes, manifest := scratch / "takes.csv")
    warming_s = seconds(False, "-c", "import wordrec; wordrec.warm_up()", repeats=1)
    yield f"warm_up took {warming_s:.0f} s\n\n{HEADER}"
    peer_s = seconds(False, "-c", "import hmmlearn.hmm")
    for system in ("dcsc", "few-takes", "accurate"):
        train = "-m", "wordrec", "train", manifest, "--system", system, "-o", scratch / system
        repeats = _REPEATS if system == "dcsc" else 1
        warm_s, cold_s = (seconds(is_cold, *train, repeats=repeats) for is_cold in (False, True))
        yield Row(f"`train` with `{system}`, {len(takes)} clips, cold", "warm", warm_s, cold_s)
        one_word = "-c", _RECOGNIZE, scratch / system, takes[0].path
        warm_s, cold_s = (seconds(is_cold, *one_word) for is_cold in (False, True))
        work = f"`load` and `recognize` with `{system}`, cold"
        yield Row(work, "`import hmmlearn.hmm`", peer_s, cold_s, f"warm, {warm_s:.2f} s")


def thread_rows(takes: wordrec.Corpus, tests: wordrec.Corpus, minutes: float) -> Iterator[str]:
    model, requests = wordrec.train(takes, system="accurate"), [u.path.read_bytes() for u in tests]
    model.recognize_all(requests)
    expected, deadline = list(map(model.recognize, requests)), time.monotonic() + 60 * minutes

    def serve(seed: int) -> list[int]:
        """How many answers were the same, and how many were not."""
        counts, generator = [0, 0], np.random.default_rng(seed)
        while time.monotonic() < deadline:
            row = generator.integers(len(requests))
            counts[model.recognize(requests[row]) != expected[row]] += 1
        return counts

    with ThreadPoolExecutor(_THREADS) as pool:
        counts, sizes_mb = pool.map(serve, range(_THREADS)), []
        for _ in range(10):
            time.sleep(6 * minutes)
            sizes_mb.append(psutil.Process().memory_info().rss // 10**6)
        same, different = np.sum(list(counts), axis=0)
    yield f"{_THREADS} threads: {same:,} answers were those of one thread, and {different} not"
    yield f"Resident MB after each tenth of {minutes:g} minutes: {sizes_mb}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("corpora", type=lambda path: Path(path).resolve())
    parser.add_argument("--only", nargs="+", choices=["start", "threads"])
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    corpus = wordrec.load_corpus(options.corpora / "speech-commands")
    by_word = ([u for u in corpus if u.word == word][::50][:_TAKES] for word in corpus.words)
    takes = wordrec.Corpus([u for own in by_word for u in own])
    with TemporaryDirectory() as scratch:
        parts = {
            "start": start_rows(takes, Path(scratch)),
            "threads": thread_rows(takes, corpus[::10], options.minutes),
        }
        for name in options.only or parts:
            for row in parts[name]:
                print(row, flush=True)


if __name__ == "__main__":
    main()
