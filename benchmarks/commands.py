"""The commands that people wait for, side by side with release 0.2.0.

    python -m benchmarks.commands CORPORA [--release FOLDER] [--only train-dcsc ...]

CORPORA holds speech-commands, arabic-commands, an4-letters and noise. Each command first runs on a
few clips, so that nothing is compiled on the clock. The sides then take turns, and the least time
of each counts.
"""

import argparse
import json
import subprocess
import sys
import tarfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import wordrec
from benchmarks import listening
from benchmarks.processes import CHECKOUT, Checkout, Outcome
from benchmarks.scale import noisy_copies
from benchmarks.timing import HEADER, Row, Speech
from wordrec._support.threads import threads
from wordrec.audio.reading import read_recording
from wordrec.corpus import Corpus, write_manifest

_RELEASE_COMMIT = "bddd25e"
_RELEASE = "0.2.0"
_TEST_FOLD = "1"
_EVALUATED = ("speech-commands", "an4-letters")
_TRAINED = ("dcsc", "mfcc", "accurate", "pretrained")
_WARMING_CLIPS = 120
_STARTS_PER_REPEAT = 3
_SCALE_WORDS = 35


class Bench:
    """Makes each corpus and model once, for all the rows that want it."""

    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self._options, self._scratch = options, scratch
        self._own = Checkout(CHECKOUT, scratch, options.cpu_time)
        self._corpus = wordrec.load_corpus(options.corpora / options.corpus)
        self._training = [each for each in self._corpus if each.fold != _TEST_FOLD]
        self._tests = [each for each in self._corpus if each.fold == _TEST_FOLD]
        self._few = self._manifest("few", self._corpus[:: len(self._corpus) // _WARMING_CLIPS])
        self._most = self._manifest("most", self._training[:: options.thin])
        self._trained: set[Path] = set()

    @cached_property
    def _release(self) -> Checkout:
        folder = self._options.release or self._scratch / "release"
        if not self._options.release:
            archive = subprocess.check_output(["git", "archive", _RELEASE_COMMIT], cwd=CHECKOUT)
            with tarfile.open(fileobj=BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        if not (folder / "wordrec").is_dir():
            sys.exit(f"{folder} is not a checkout of wordrec")
        return self._own._replace(folder=folder.resolve())

    def _manifest(self, name: str, utterances: list[wordrec.Utterance] | Corpus) -> Path:
        write_manifest(Corpus(utterances), path := self._scratch / f"{name}.csv")
        return path

    def _path(self, side: Checkout, system: str) -> Path:
        return self._scratch / f"{'own' if side is self._own else 'release'}-{system}.wordrec"

    def _warm(self, side: Checkout, system: str) -> None:
        side.run("train", self._few, "--system", system, "-o", self._scratch / "few.wordrec")

    def _train(self, side: Checkout, system: str, cores: int = 1) -> Outcome:
        self._trained.add(path := self._path(side, system))
        flags = ["--system", system, "-o", path, "--jobs", cores]
        return side.run("train", self._most, *flags, cores=cores)

    def _model(self, side: Checkout, system: str) -> Path:
        if self._path(side, system) not in self._trained:
            self._train(side, system, cores=2)
        return self._path(side, system)

    def _in_turn(self, *commands: Callable[[], Outcome], times: int = 1) -> list[Outcome]:
        """So that a slow spell of the machine falls on all."""
        runs = [[run() for run in commands] for _ in range(times * self._options.repeats)]
        return [min(own) for own in zip(*runs, strict=True)]

    def _words_heard(self, side: Checkout, system: str) -> np.ndarray:
        paths = [each.path for each in self._tests]
        lines = side.run("recognize", self._model(side, system), *paths, "--json").output
        return np.array([json.loads(line)["word"] for line in lines.splitlines()])

    def train(self, system: str) -> Iterator[object]:
        sides, cores = (self._release, self._own), self._options.cores
        for side in sides:
            self._warm(side, system)
        old, new = self._in_turn(*(partial(self._train, side, system, cores) for side in sides))
        truth = [each.word for each in self._tests]
        before, now = (np.mean(self._words_heard(side, system) == truth) for side in sides)
        work = f"`train` with `{system}`, {len(self._training[:: self._options.thin]):,} clips"
        yield Row(work, _RELEASE, old.seconds, new.seconds, f"{now:.1%} right; was {before:.1%}")

    def _evaluations(self, name: str, *runs: tuple[Checkout, int]) -> list[Outcome]:
        def evaluate(corpus: Path, side: Checkout, cores: int) -> Outcome:
            flags = ["--system", "dcsc", "--no-cache", "--json", "--jobs", cores]
            return side.run("evaluate", corpus, *flags, cores=cores)

        for run in runs:
            evaluate(self._few, *run)
        corpus = wordrec.load_corpus(self._options.corpora / name)
        whole = self._manifest("whole", corpus[:: self._options.thin])
        return self._in_turn(*(partial(evaluate, whole, *run) for run in runs))

    def evaluate(self) -> Iterator[object]:
        for name in _EVALUATED:
            old, new = self._evaluations(name, (self._release, 1), (self._own, 1))
            before, now = (json.loads(each.output)["results"][0]["accuracy"] for each in (old, new))
            work, check = f"`evaluate` with `dcsc`, {name}", f"{now:.1%} right; was {before:.1%}"
            yield Row(work, _RELEASE, old.seconds, new.seconds, check)

    def cores(self) -> Iterator[object]:
        for name in _EVALUATED:
            one, two = self._evaluations(name, (self._own, 1), (self._own, 2))
            work = f"`evaluate` with `dcsc`, {name}, two cores"
            check = "the same result" if one.output == two.output else "RESULTS DIFFER"
            yield Row(work, "one core", one.seconds, two.seconds, check)

    def recognize(self, system: str) -> Iterator[object]:
        commands = [
            partial(side.run, "recognize", self._model(side, system), self._tests[0].path)
            for side in (self._release, self._own)
        ]
        old, new = self._in_turn(*commands, times=_STARTS_PER_REPEAT)
        yield Row(f"`recognize` with `{system}`, one file", _RELEASE, old.seconds, new.seconds)

    def listen(self, system: str) -> Iterator[object]:
        recognizer, rate_hz = wordrec.load(self._model(self._own, system)), listening.RATE_HZ
        noise = read_recording(self._options.corpora / "noise/boiler.flac", max_duration_s=120)
        stream = listening.joined(self._tests[::3], noise.samples, snr_db=20, seed=0)
        with threads(1):
            recognizer.recognize(stream.files[0], rate_hz)
            listener = wordrec.Listener(recognizer, rate_hz)
            listener.feed(noise.samples[:rate_hz])
            start = time.process_time()
            for begin in range(rate_hz, len(noise.samples), rate_hz // 50):
                listener.feed(noise.samples[begin : begin + rate_hz // 50])
            idle = (time.process_time() - start) / (noise.duration_s - 1)
            delays_ms = listening.measure(recognizer, stream).delays_ms
        prompt = f"{np.mean(delays_ms <= 400):.1%} of {len(delays_ms)} words within 400 ms"
        yield f"| `listen` with `{system}` | | | | {idle:.1%} of a core when idle | {prompt} |"

    def kernel(self) -> Iterator[object]:
        from benchmarks import hmm_speed  # it needs hmmlearn

        with threads(1):
            yield next(hmm_speed.rows(Speech(self._options.corpora / "an4-letters"), 4, 0, "dcsc"))

    def scale(self) -> Iterator[object]:
        source = wordrec.load_corpus(self._options.corpora / "arabic-commands")
        chosen = [each for each in source if each.word in source.words[:_SCALE_WORDS]]
        copies = noisy_copies(chosen, max(self._options.sizes), self._scratch)
        self._warm(self._own, "accurate")
        for size in self._options.sizes:
            flags = ["--system", "accurate", "-o", self._scratch / "large.wordrec", "--jobs", 2]
            corpus = self._manifest("large", copies[:size])
            seconds, peak_bytes, _ = self._own.run("train", corpus, *flags, cores=2, weighs=True)
            yield (
                f"| `train` with `accurate`, {size:,} clips, two cores | | | {seconds:.0f} "
                f"| {1000 * seconds / size:.1f} ms a clip | {peak_bytes / 1e9:.2f} GB at the peak |"
            )


_ROWS: dict[str, Callable[[Bench], Iterator[object]]] = {
    **{f"train-{s}": partial(Bench.train, system=s) for s in _TRAINED},
    "evaluate": Bench.evaluate,
    "cores": Bench.cores,
    "kernel": Bench.kernel,
    **{
        f"{row.__name__}-{system}": partial(row, system=system)
        for row in (Bench.recognize, Bench.listen)
        for system in ("dcsc", "accurate", "pretrained")
    },
    "scale": Bench.scale,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=lambda path: Path(path).resolve())
    parser.add_argument("--release", type=Path, help="its checkout (default: from git archive)")
    parser.add_argument("--only", nargs="+", choices=_ROWS, default=list(_ROWS))
    parser.add_argument("--corpus", default="speech-commands", help="to train on, less its fold 1")
    parser.add_argument("--cores", type=int, default=1, help="to train on")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000], help="of scale")
    parser.add_argument("--thin", type=int, default=1, metavar="N", help="use every Nth clip")
    parser.add_argument("--cpu-time", action="store_true", help="for one core of a busy machine")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    with TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        print(HEADER)
        for name in options.only:
            for row in _ROWS[name](bench):
                print(row, flush=True)


if __name__ == "__main__":
    main()
