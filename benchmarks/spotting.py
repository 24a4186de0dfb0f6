"""Listening for commands and for wake words, in measured rooms and while somebody else talks.

    python -m benchmarks.spotting DATA [--system SYSTEM ...] [--only PART ...] [--keep DIR]

DATA holds corpora/ and conditions/scene.py. Models train with corpora/talk/train as not-words, and
listen at their own thresholds. False alarms are counted in talk/test, which is also the background.
  commands   fold 1 of speech-commands
  wake       each wake word, from 100 takes with accurate and from 5 with the other systems
  less-talk  the commands, with a sixth of the not-words and with none
  others     those models on other words, on files with talk, and with a grammar
The system "pocketsphinx" is its keyword search. Its thresholds are picked on talk/test itself, one
for each word, which favours it.
"""

import argparse
import csv
import runpy
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile

import wordrec
from wordrec import Corpus, Recognizer, Utterance
from wordrec._support.arrays import Floats
from wordrec._support.threads import threads
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.corpus import write_manifest

_RATE_HZ, _CHUNK = 16000, 320
_CONDITIONS = ["quiet", "home", "talk", "home and talk"]
_PARTS = ["commands", "wake", "less-talk", "others"]
_PEER = "pocketsphinx"
_ALL_FILES = 1000


class Heard(NamedTuple):
    """`reported_s` is when the word came out, in the stream's time and with its processing."""

    word: str
    start_s: float
    end_s: float
    reported_s: float = 0.0


class Scenes:
    def __init__(self, data: Path, folder: Path) -> None:
        self.corpora, self.folder, self._homes = data / "corpora", folder, data / "conditions/homes"
        sys.dont_write_bytecode = True
        sys.path.append(str(data / "conditions"))
        self.script = runpy.run_path(str(data / "conditions" / "scene.py"))

    @cached_property
    def talk(self) -> Floats:
        files = sorted((self.corpora / "talk" / "test").iterdir())
        return np.concatenate([self.script["read"](path) for path in files], dtype=np.float32)

    def scene(self, name: str, tests: Sequence[Utterance], condition: str) -> Path:
        path, manifest = self.folder / f"{name}, {condition}.wav", self.folder / f"{name}.csv"
        if not path.exists():
            write_manifest(Corpus(tests), manifest)
            talk = self.corpora / "talk" / "test" if "talk" in condition else None
            homes = self._homes if "home" in condition else None
            self.script["make"](manifest, path, talk, rooms=homes)
        return path

    def model(
        self, name: str, system: str, takes: Sequence[Utterance], files: int = _ALL_FILES
    ) -> Recognizer:
        path = self.folder / f"{name}, {system}, {files}.wordrec"
        if not path.exists():
            talk = sorted((self.corpora / "talk" / "train").iterdir())[:files]
            wordrec.train(takes, system=system, not_words=talk or None).save(path)
        return wordrec.load(path)


def listen_with(model: Recognizer, samples: Floats, threshold: float | None = None) -> list[Heard]:
    listener, found = wordrec.Listener(model, _RATE_HZ, threshold=threshold), []
    with threads(1):
        for stop in range(_CHUNK, len(samples), _CHUNK):
            began_s = time.thread_time()
            for each in listener.feed(samples[stop - _CHUNK : stop]):
                reported_s = stop / _RATE_HZ + time.thread_time() - began_s
                if each.word is not None:
                    found.append(Heard(each.word, each.start_s, each.end_s, reported_s))
    return found


def keyword_search(
    words: Sequence[str], folder: Path
) -> Callable[[Floats], list[tuple[Heard, float]]]:
    """pocketsphinx's, which gives every hit with its score."""
    from pocketsphinx import Decoder

    (folder / "keywords").write_text("".join(f"{word} /1e-40/\n" for word in words))
    decoder = Decoder(kws=str(folder / "keywords"), lm=None, loglevel="FATAL")

    def scored(samples: Floats) -> Iterator[tuple[Heard, float]]:
        pcm, step = (samples.clip(-1, 1) * 32767).astype("<i2"), 60 * _RATE_HZ
        for first in range(0, len(pcm), step):  # its list of hits slows down as it grows
            decoder.start_utt()
            decoder.process_raw(pcm[first : first + step].tobytes(), False, True)
            decoder.end_utt()
            for hit in decoder.seg() or ():
                times_s = (first / _RATE_HZ + n / 100 for n in (hit.start_frame, hit.end_frame))
                yield Heard(hit.word.strip(), *times_s), hit.prob

    return lambda samples: list(scored(samples))


def _peer(words: Sequence[str], talk: Floats, folder: Path) -> Callable[[Floats], list[Heard]]:
    scored = keyword_search(words, folder)
    alarms = sorted(scored(talk), key=lambda pair: pair[1])
    least = {heard.word: score for heard, score in alarms}
    return lambda samples: [h for h, score in scored(samples) if score > least.get(h.word, 0)]


def _truth(scene: Path) -> list[tuple[str, float, float]]:
    each = csv.DictReader(scene.with_suffix(".csv").read_text("utf-8").splitlines())
    return [(row["word"], float(row["start"]), float(row["end"])) for row in each]


def _delays_s(scene: Path, samples: Floats, heard: Sequence[Heard]) -> Iterator[float]:
    """From the end of each word, as the endpointer finds it in quiet."""
    for word, start_s, end_s in _truth(scene):
        clip = samples[round(start_s * _RATE_HZ) : round(end_s * _RATE_HZ)]
        said_s = start_s + Endpointer(margin_ms=0).find(clip, _RATE_HZ)[1] / _RATE_HZ
        own = (h for h in heard if h.word == word and start_s < h.end_s < end_s + 0.3)
        yield from [each.reported_s - said_s for each in own][:1]


def _row(
    scenes: Scenes,
    name: str,
    system: str,
    halves: tuple[Sequence[Utterance], Sequence[Utterance]],
    conditions: Sequence[str],
    talk_files: int = _ALL_FILES,
) -> str:
    takes, tests = halves
    listen: Callable[[Floats], list[Heard]]
    if system == _PEER:
        listen = _peer(Corpus(takes).words, scenes.talk, scenes.folder)
    else:
        listen = partial(listen_with, scenes.model(name, system, takes, talk_files))
    cells, timely = dict.fromkeys(_CONDITIONS, ""), ""
    for condition in conditions:
        scene = scenes.scene(name, tests, condition)
        heard = listen(samples := soundfile.read(scene, dtype="float32")[0])
        score = scenes.script["score"](scene, [each._asdict() for each in heard])
        cells[condition] = f"{score['missed_percent']} ({score['extra']})"
        if condition == "quiet" and system != _PEER:
            timely = f"{100 * np.mean(np.array([*_delays_s(scene, samples, heard)]) <= 0.5):.1f}"
    began_s = time.process_time()
    alarms = len(listen(scenes.talk))
    load = 100 * (time.process_time() - began_s) * _RATE_HZ / len(scenes.talk)
    given = name if talk_files == _ALL_FILES else f"{name}, {talk_files} files of talk"
    results = " | ".join(cells.values())
    return f"| {given} | {system} | {len(takes)} | {results} | {alarms} | {timely} | {load:.1f} |"


def others(scenes: Scenes, systems: Sequence[str]) -> Iterator[str]:
    names = "Unknown words taken | Files over talk, right | False alarms with a grammar, in 3 min"
    yield f"\n| System | Files of talk | {names} |\n{'|---' * 5}|"
    (takes, tests), unknown = sides(scenes), sides(scenes, "speech-commands-other-words")
    strangers = soundfile.read(scenes.scene("unknown", unknown[1], "quiet"), dtype="float32")[0]
    scene = scenes.scene("commands", tests, "talk")
    samples, truth = soundfile.read(scene, dtype="float32")[0], _truth(scene)
    clips = [
        samples[round((a - 0.5) * _RATE_HZ) : round((b + 0.5) * _RATE_HZ)] for _, a, b in truth
    ]
    grammar = f"public <command> = {' | '.join(Corpus(takes).words)};"
    for system, files in product([each for each in systems if each != _PEER], (_ALL_FILES, 0)):
        model = scenes.model("commands", system, takes, files)
        taken = 100 * len(listen_with(model, strangers)) / len(unknown[1])
        pairs = zip(model.recognize_all(clips, _RATE_HZ), truth, strict=True)
        right = 100 * np.mean([heard.word == word for heard, (word, _, _) in pairs])
        strings = wordrec.Listener(model, _RATE_HZ, grammar=grammar)
        alarms = sum(each.word is not None for each in strings.feed(scenes.talk[: 180 * _RATE_HZ]))
        yield f"| {system} | {'all' if files else 0} | {taken:.1f} | {right:.1f} | {alarms} |"


def sides(scenes: Scenes, name: str = "speech-commands") -> tuple[list[Utterance], list[Utterance]]:
    corpus = wordrec.load_corpus(scenes.corpora / name)
    return [u for u in corpus if u.fold != "1"], [u for u in corpus if u.fold == "1"]


def rows(scenes: Scenes, part: str, systems: Sequence[str]) -> Iterator[str]:
    if part == "wake":
        for word, system in ((word, s) for s in systems for word in ("computer", "jarvis")):
            takes, tests = (
                list(wordrec.load_corpus(scenes.corpora / "wake-words" / f"{word}-{side}.csv"))
                for side in ("train", "test")
            )
            takes = takes if system == "accurate" else takes[:5]
            yield _row(scenes, word, system, (takes, tests), _CONDITIONS[::3])
        return
    if part == "others":
        yield from others(scenes, systems)
        return
    halves = sides(scenes)
    for system in systems:
        if part == "commands":
            yield _row(scenes, "commands", system, halves, _CONDITIONS)
        elif system != _PEER:
            yield from (
                _row(scenes, "commands", system, halves, _CONDITIONS[::2], n) for n in (21, 0)
            )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--system", nargs="+", default=["accurate", "pretrained", _PEER])
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--keep", type=Path, help="a folder in which to reuse scenes and models")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    print("Per cent missed or wrong, and in brackets the count of extra words.\n")
    names = ["Words", "System", "Takes", *map(str.capitalize, _CONDITIONS), "False alarms"]
    names += ["Within 500 ms, %", "Of a core, %"]
    print(f"| {' | '.join(names)} |\n{'|---' * len(names)}|")
    with TemporaryDirectory() as folder:
        (kept := options.keep or Path(folder)).mkdir(exist_ok=True)
        scenes = Scenes(options.data.resolve(), kept)
        for part in options.only:
            for row in rows(scenes, part, options.system):
                print(row, flush=True)


if __name__ == "__main__":
    main()
