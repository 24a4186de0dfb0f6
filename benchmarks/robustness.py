"""Accuracy in other rooms and in noise, and keeping quiet at what is none of the words.

    python -m benchmarks.robustness DATA [--system SYSTEM ...] [--corpus NAME ...] [--only PART ...]

DATA holds corpora/ and conditions/degrade.py, whose rooms and noises no model is trained on. Each
model is trained on folds 2 and up, and tested on fold 1. The parts:
  rooms      clean, and degrade.py's room, noise and all; and all in the measured homes
  rejection  speech-commands: misses against unknown words, running speech, and noise alone
  few-takes  each arabic-commands speaker's own takes 1 to 3, tested on their takes 4 and 5
  speakers   new speakers, clean and in the homes, after training on one voice, five takes or all
  padding    fsdd's official split: words kept by --reject, as they are and with background
  pooled     clean accuracy over all the folds, which is slow
"""

import argparse
import runpy
import time
import warnings
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy import signal
from scipy.ndimage import gaussian_filter1d

import wordrec
from wordrec import Corpus, Recognizer, Utterance
from wordrec._support.arrays import Floats
from wordrec._support.threads import job_count, threads
from wordrec.audio.reading import read_recording
from wordrec.corpus import make_splits

_RATE_HZ = 16000
_CORPORA = ["speech-commands", "arabic-commands", "an4-letters"]
_CONDITIONS = ["clean", "room", "noise", "all", "home"]
_PARTS = ["rooms", "rejection", "few-takes", "speakers", "padding", "pooled"]


class Bench:
    def __init__(self, data: Path, jobs: int | None) -> None:
        self.corpora, self.jobs = data / "corpora", jobs
        self._degrade: dict[str, Any] = runpy.run_path(str(data / "conditions" / "degrade.py"))
        folders = data / "conditions/rooms", data / "conditions/homes", self.corpora / "noise"
        self._rooms, self._homes, self.noises = map(self._degrade["sounds"], folders)
        self.model = cache(self._model)

    def sides(self, name: str) -> tuple[list[Utterance], list[Utterance]]:
        corpus = wordrec.load_corpus(self.corpora / name)
        first = corpus.folds[0]
        return [u for u in corpus if u.fold != first], [u for u in corpus if u.fold == first]

    def _model(
        self, name: str, system: str, not_words: Path | None = None
    ) -> tuple[Recognizer, float]:
        """With the seconds of processor time that it took."""
        start_s, training = time.process_time(), self.sides(name)[0]
        model = wordrec.train(training, system=system, not_words=not_words, jobs=self.jobs)
        return model, time.process_time() - start_s

    def degraded(self, tests: Sequence[Utterance], condition: str) -> list[Floats]:
        """As degrade.py would write them for a manifest of `tests`."""
        audio = [self._degrade["read"](each.path) for each in tests]
        if condition == "clean":
            return audio
        condition, rooms = ("all", self._homes) if condition == "home" else (condition, self._rooms)
        return [
            self._degrade["degrade"](samples, condition, rooms, self.noises, generator)
            for samples, generator in zip(
                audio, map(np.random.default_rng, range(len(audio))), strict=True
            )
        ]

    def heard(
        self, model: Recognizer, audio: Sequence[Any], rate_hz: int = _RATE_HZ, reject: bool = False
    ) -> np.ndarray:
        with threads(job_count(self.jobs)):
            return np.array(
                [h.word for h in model.recognize_all(audio, rate_hz, reject=reject)], object
            )


def _per_cent(is_so: Any) -> str:
    return f"{100 * np.mean(is_so):.1f}"


def rooms(bench: Bench, systems: Sequence[str], names: Sequence[str]) -> Iterator[str]:
    yield "| System | Corpus | Clean | Room | Noise | All | Home | Training, s | A word, ms |"
    for name in names:
        tests = bench.sides(name)[1]
        words, copies = [u.word for u in tests], [bench.degraded(tests, c) for c in _CONDITIONS]
        for system in systems:
            model, training_s = bench.model(name, system)
            cells = [_per_cent(bench.heard(model, audio) == words) for audio in copies]
            start_s, some = time.process_time(), copies[0][:: len(tests) // 50]
            with threads(1):
                for samples in some:
                    model.recognize(samples, _RATE_HZ)
            word_ms = 1000 * (time.process_time() - start_s) / len(some)
            yield f"| {system} | {name} | {' | '.join(cells)} | {training_s:.0f} | {word_ms:.0f} |"


def _alarms(model: Recognizer, recordings: Sequence[Floats]) -> str:
    listener, count = wordrec.Listener(model, _RATE_HZ), 0
    with threads(1):
        for samples in recordings:
            count += sum(h.word is not None for h in [*listener.feed(samples), *listener.finish()])
    return f"{count} in {sum(map(len, recordings)) / _RATE_HZ / 60:.1f} min"


def rejection(bench: Bench, systems: Sequence[str], folder: Path) -> Iterator[str]:
    yield "| System | Not-words | Missed or wrong | In `all` | Unknown taken | Speech | Noise |"
    tests = bench.sides("speech-commands")[1]
    words, unknown = [u.word for u in tests], bench.sides("speech-commands-other-words")
    commands, speech = {word.upper() for word in words}, {}
    for side in ("train", "test"):
        corpus = wordrec.load_corpus(bench.corpora / "an4" / f"{side}.csv")
        speech[side] = [u.path for u in corpus if not commands & {w.upper() for w in u.words}]
    listing = folder / "an4-train.csv"
    listing.write_text("path,word\n" + "".join(f"{path},speech\n" for path in speech["train"]))
    running = [read_recording(path).samples for path in speech["test"]]
    for system in systems:
        for not_words in (None, listing):
            model = bench.model("speech-commands", system, *filter(None, [not_words]))[0]
            cells = [
                _per_cent(bench.heard(model, bench.degraded(tests, c), reject=True) != words)
                for c in ("clean", "all")
            ]
            taken = [bench.heard(model, side, reject=True) != None for side in unknown]  # noqa: E711
            cells.append(f"{_per_cent(taken[1])} (all folds: {_per_cent(np.concatenate(taken))})")
            cells += [_alarms(model, running), _alarms(model, bench.noises)]
            yield f"| {system} | {'AN4' if not_words else 'none'} | {' | '.join(cells)} |"


def whispered(samples: Floats, generator: np.random.Generator) -> Floats:
    """Each 32 ms keeps its spectral envelope, and gets noise in place of the voice."""
    spectra = signal.stft(samples, nperseg=512)[2]
    envelopes = gaussian_filter1d(abs(spectra) ** 2, 5, axis=0) ** 0.5
    breath = signal.stft(generator.normal(size=len(samples)), nperseg=512)[2]
    without_bass = signal.butter(2, 500, "high", fs=16000, output="sos")
    whisper = signal.sosfilt(without_bass, signal.istft(envelopes * breath)[1])
    return 0.3 * whisper / abs(whisper).max()


def few_takes(bench: Bench, systems: Sequence[str]) -> Iterator[str]:
    yield "| System | Takes | Clean | All | Whispered, in training too |"
    corpus = wordrec.load_corpus(bench.corpora / "arabic-commands")
    generator = np.random.default_rng(0)
    for system, count in ((system, count) for system in systems for count in (3, 1)):
        settings = {"training.calibrate": False}
        train = partial(wordrec.train, system=system, settings=settings, jobs=bench.jobs)
        right = []
        for split in make_splits(corpus, f"speaker-dependent:{count}:2"):
            takes, tests = list(corpus.select(split.train)), list(corpus.select(split.test))
            model = train(takes)
            heard = [bench.heard(model, bench.degraded(tests, each)) for each in ("clean", "all")]
            whispers = [whispered(s, generator) for s in bench.degraded(takes + tests, "clean")]
            model = train(whispers[: len(takes)], [u.word for u in takes], sample_rate_hz=_RATE_HZ)
            heard.append(bench.heard(model, whispers[len(takes) :]))
            right.append(np.array(heard) == [u.word for u in tests])
        yield f"| {system} | {count} | {' | '.join(map(_per_cent, np.hstack(right)))} |"


def _single_voices(bench: Bench) -> tuple[list[list[Utterance]], list[Utterance]]:
    """Three takes of every fourth speaker, and everybody's fourth take."""
    corpus = wordrec.load_corpus(bench.corpora / "arabic-commands")
    splits = list(make_splits(corpus, "speaker-dependent:3:1"))
    tests = corpus.select(np.concatenate([split.test for split in splits]))
    return [list(corpus.select(split.train)) for split in splits[::4]], list(tests)


def _five_takes(bench: Bench) -> tuple[list[list[Utterance]], list[Utterance]]:
    """Six draws of five takes of each command, and fold 1."""
    pool, tests = bench.sides("speech-commands")
    generator = np.random.default_rng(0)
    by_word = [[u for u in pool if u.word == word] for word in Corpus(pool).words]
    draws = [
        [own[row] for own in by_word for row in generator.choice(len(own), 5, replace=False)]
        for _ in range(6)
    ]
    return draws, tests


def speakers(bench: Bench, systems: Sequence[str]) -> Iterator[str]:
    """Each figure is a mean over the row's models, and leaves out the speakers of its takes."""
    yield "| Trained on | System | Clean | Home | Worst model, clean | Training, s |"
    rows = {"One voice, 3 takes": _single_voices(bench), "Five takes": _five_takes(bench)}
    for name in ("speech-commands", "arabic-commands"):
        takes, tests = bench.sides(name)
        rows[name] = [takes], tests
    for name, (training_sets, tests) in rows.items():
        words = np.array([u.word for u in tests])
        copies = [bench.degraded(tests, condition) for condition in ("clean", "home")]
        for system in systems:
            right, times_s = [], []
            for takes in training_sets:
                start_s = time.process_time()
                model = wordrec.train(takes, system=system, jobs=bench.jobs)
                times_s.append(time.process_time() - start_s)
                is_new = ~np.isin([u.speaker or "" for u in tests], Corpus(takes).speakers)
                right.append(
                    [(bench.heard(model, each) == words)[is_new].mean() for each in copies]
                )
            clean, home = np.transpose(right)
            cells = " | ".join(map(_per_cent, (clean, home, clean.min())))
            yield f"| {name} | {system} | {cells} | {np.median(times_s):.1f} |"


def padding(bench: Bench, systems: Sequence[str]) -> Iterator[str]:
    yield "| System | Kept, trimmed | Kept, with 0.5 s of noise 40 dB down at each end |"
    corpus, generator = wordrec.load_corpus(bench.corpora / "fsdd"), np.random.default_rng(0)
    (split,) = make_splits(corpus, "official")
    trimmed = [read_recording(each.path).samples for each in corpus.select(split.test)]
    padded = [
        np.pad(samples, 4000) + generator.normal(0, samples.std() / 100, len(samples) + 8000)
        for samples in trimmed
    ]
    words = [each.word for each in corpus.select(split.test)]
    for system in systems:
        model = wordrec.train(corpus.select(split.train), system=system, jobs=bench.jobs)
        kept = [
            _per_cent(bench.heard(model, own, 8000, True) == words) for own in (trimmed, padded)
        ]
        yield f"| {system} | {' | '.join(kept)} |"


def pooled(bench: Bench, systems: Sequence[str], names: Sequence[str]) -> Iterator[str]:
    yield "| System | Corpus | Accuracy | 95% interval | Folds |"
    for name, system in ((name, system) for name in names for system in systems):
        corpus: Corpus = wordrec.load_corpus(bench.corpora / name)
        result = wordrec.evaluate(corpus, system, jobs=bench.jobs)
        interval = ", ".join(map(_per_cent, result.interval))
        folds = ", ".join(_per_cent(tally.accuracy) for tally in result.by_fold().values())
        yield f"| {system} | {name} | {100 * result.accuracy:.2f} | [{interval}] | {folds} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--system", nargs="+", help="default: those for which each part is meant")
    parser.add_argument("--corpus", nargs="+", help="for the parts rooms and pooled")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--jobs", type=int, help="cores to use (default: all)")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    bench, systems = Bench(options.data.resolve(), options.jobs), options.system
    with TemporaryDirectory() as folder:
        parts = {
            "rooms": rooms(
                bench, systems or ["dcsc", "accurate", "pretrained"], options.corpus or _CORPORA
            ),
            "rejection": rejection(bench, systems or ["accurate", "pretrained"], Path(folder)),
            "few-takes": few_takes(bench, systems or ["tiny", "few-takes"]),
            "speakers": speakers(bench, systems or ["tiny", "few-takes", "accurate", "pretrained"]),
            "padding": padding(bench, systems or ["accurate"]),
            "pooled": pooled(bench, systems or ["accurate"], options.corpus or [*_CORPORA, "fsdd"]),
        }
        for name in options.only:
            header = next(parts[name])
            print(f"\n{header}\n{'|---' * (header.count('|') - 1)}|", flush=True)
            for line in parts[name]:
                print(line, flush=True)


if __name__ == "__main__":
    main()
