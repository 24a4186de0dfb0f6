"""Listening for commands and for wake words, in measured rooms and while somebody else talks.

    python -m benchmarks.spotting DATA [--sounds DIR] [--speech DIR] [--system SYSTEM ...]
        [--only PART ...] [--not-words] [--keep DIR]

DATA holds corpora/ and conditions/scene.py. Models listen at their own thresholds, and have no
negatives unless --not-words gives them corpora/talk/train. False alarms are counted in talk/test,
which is also the talk behind the words; in the third fold of ESC-10, below --sounds; and in the
readers of LibriSpeech's train-clean-5, below --speech, whom the encoder has not heard.
  wake      each wake word from five takes; also faster, and its first or last 60%
  commands  fold 1 of speech-commands, from all the other takes and from five; also other words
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
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile

import wordrec
from recipes.encoder.tapes import audio_files
from wordrec import Corpus, Recognizer, Utterance
from wordrec._support.arrays import Floats
from wordrec._support.threads import threads
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.corpus import write_manifest

_RATE_HZ, _CHUNK = 16000, 320
_CONDITIONS = ["quiet", "home", "talk", "home and talk"]
_PARTS = ["wake", "commands"]
_PEER = "pocketsphinx"
_PART_FRACTION = 0.6
_FASTER = 1.3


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
        return self.joined(sorted((self.corpora / "talk" / "test").iterdir()))

    def joined(self, files: Sequence[Path]) -> Floats:
        return np.concatenate([self.script["read"](path).astype(np.float32) for path in files])

    def scene(self, name: str, tests: Sequence[Utterance], condition: str) -> Path:
        path, manifest = self.folder / f"{name}, {condition}.wav", self.folder / f"{name}.csv"
        if not path.exists():
            write_manifest(Corpus(tests), manifest)
            talk = self.corpora / "talk" / "test" if "talk" in condition else None
            homes = self._homes if "home" in condition else None
            self.script["make"](manifest, path, talk, rooms=homes)
        return path

    def changed(
        self, name: str, tests: Sequence[Utterance], change: Callable[[Floats], Sequence[Floats]]
    ) -> Path:
        """A quiet scene of what `change` makes of each word."""
        clips: list[Utterance] = []
        for take in tests:
            for samples in change(trimmed(take)):
                clips.append(Utterance(self.folder / f"{name} {len(clips)}.wav", take.word))
                soundfile.write(clips[-1].path, samples, _RATE_HZ, "FLOAT")
        return self.scene(name, clips, "quiet")

    def model(self, name: str, system: str, takes: Sequence[Utterance], talk: bool) -> Recognizer:
        path = self.folder / f"{name}, {len(takes)}, {system}, {talk}.wordrec"
        if not path.exists():
            not_words = self.corpora / "talk" / "train" if talk else None
            wordrec.train(takes, system=system, not_words=not_words).save(path)
        return wordrec.load(path)


def listen_with(
    model: Recognizer, samples: Floats, threshold: float | None = None, counts_work: bool = True
) -> list[Heard]:
    listener, found = wordrec.Listener(model, _RATE_HZ, threshold=threshold), []
    with threads(1):
        for stop in range(_CHUNK, len(samples), _CHUNK):
            began_s = time.thread_time()
            for each in listener.feed(samples[stop - _CHUNK : stop]):
                reported_s = stop / _RATE_HZ + counts_work * (time.thread_time() - began_s)
                if each.word is not None:
                    found.append(Heard(each.word, each.start_s, each.end_s, reported_s))
    return found


def trimmed(take: Utterance) -> Floats:
    recording = read_recording(take.path)
    samples = resample(recording.samples, recording.rate_hz, _RATE_HZ)
    return samples[slice(*Endpointer(margin_ms=0).find(samples, _RATE_HZ))]


def parts(word: Floats) -> tuple[Floats, Floats]:
    count = round(_PART_FRACTION * len(word))
    return word[:count], word[-count:]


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


def truth_of(scene: Path) -> list[tuple[str, float, float]]:
    each = csv.DictReader(scene.with_suffix(".csv").read_text("utf-8").splitlines())
    return [(row["word"], float(row["start"]), float(row["end"])) for row in each]


def delays_s(scene: Path, samples: Floats, heard: Sequence[Heard]) -> Iterator[float]:
    """From the end of each word, as the endpointer finds it in quiet."""
    for word, start_s, end_s in truth_of(scene):
        clip = samples[round(start_s * _RATE_HZ) : round(end_s * _RATE_HZ)]
        said_s = start_s + Endpointer(margin_ms=0).find(clip, _RATE_HZ)[1] / _RATE_HZ
        own = (h for h in heard if h.word == word and start_s < h.end_s < end_s + 0.3)
        yield from [each.reported_s - said_s for each in own][:1]


class Trial:
    """One system, trained on some takes, and the cells of its row."""

    def __init__(
        self, scenes: Scenes, name: str, system: str, takes: Sequence[Utterance], talk: bool
    ) -> None:
        self._scenes, self._name, self._is_peer = scenes, name, system == _PEER
        self.cells = [name, system, str(len(takes))]
        self._listen: Callable[[Floats], list[Heard]]
        if self._is_peer:
            self._listen = _peer(Corpus(takes).words, scenes.talk, scenes.folder)
        else:
            self._listen = partial(listen_with, scenes.model(name, system, takes, talk))

    def _heard(self, scene: Path) -> tuple[Floats, list[Heard], dict[str, float]]:
        heard = self._listen(samples := soundfile.read(scene, dtype="float32")[0])
        score = self._scenes.script["score"](scene, [each._asdict() for each in heard])
        return samples, heard, score

    def misses(self, tests: Sequence[Utterance], conditions: Sequence[str]) -> None:
        """Before them comes the share that were timely in the first condition."""
        for condition in conditions:
            scene = self._scenes.scene(self._name, tests, condition)
            samples, heard, score = self._heard(scene)
            if condition == conditions[0]:
                delays = np.array([*delays_s(scene, samples, heard)])
                self.cells.append("" if self._is_peer else f"{100 * np.mean(delays <= 0.5):.1f}")
            self.cells.append(f"{score['missed_percent']} ({score['extra']})")

    def accepted(self, scene: Path) -> None:
        _, heard, score = self._heard(scene)
        self.cells.append(f"{100 * len(heard) / score['words']:.1f}")

    def alarms(self, others: Sequence[Floats]) -> None:
        """After them comes the share of a core that the first took."""
        began_s = time.process_time()
        self.cells.append(str(len(self._listen(others[0]))))
        load = 100 * (time.process_time() - began_s) * _RATE_HZ / len(others[0])
        self.cells += [*(str(len(self._listen(each))) for each in others[1:]), f"{load:.2f}"]


def sides(scenes: Scenes, name: str = "speech-commands") -> tuple[list[Utterance], list[Utterance]]:
    corpus = wordrec.load_corpus(scenes.corpora / name)
    return [u for u in corpus if u.fold != "1"], [u for u in corpus if u.fold == "1"]


def wake_words(scenes: Scenes, systems: Sequence[str], talk: bool) -> Iterator[Trial]:
    for word in ("computer", "jarvis"):
        takes, tests = (
            list(wordrec.load_corpus(scenes.corpora / "wake-words" / f"{word}-{side}.csv"))
            for side in ("train", "test")
        )
        faster = scenes.changed(f"{word} faster", tests, lambda s: [resample(s, _FASTER, 1)])
        in_part = scenes.changed(f"{word} in part", tests, parts)
        for system in systems:
            trial = Trial(scenes, word, system, takes[:5], talk)
            trial.misses(tests, _CONDITIONS[::3])
            trial.accepted(faster)
            trial.accepted(in_part)
            yield trial


def commands(scenes: Scenes, systems: Sequence[str], talk: bool) -> Iterator[Trial]:
    takes, tests = sides(scenes)
    unknown = list(wordrec.load_corpus(scenes.corpora / "speech-commands-other-words"))
    generator = np.random.default_rng(0)
    by_word = [[u for u in takes if u.word == word] for word in Corpus(takes).words]
    five = [own[row] for own in by_word for row in generator.choice(len(own), 5, replace=False)]
    for system in systems:
        trial = Trial(scenes, "commands", system, five if system == "few-takes" else takes, talk)
        trial.misses(tests, _CONDITIONS)
        trial.accepted(scenes.scene("unknown", unknown, "quiet"))
        yield trial


def others_of(scenes: Scenes, sounds: Path | None, speech: Path | None) -> dict[str, Floats]:
    others = {"talk": scenes.talk}
    if sounds:
        others["sounds"] = scenes.joined(sorted(sounds.rglob("3-*")))
    if speech:
        unheard = set(speech.rglob("*.flac")) - set(audio_files([speech]))
        others["speech"] = scenes.joined(sorted(unheard))
    return others


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--sounds", type=Path)
    parser.add_argument("--speech", type=Path)
    parser.add_argument("--system", nargs="+", default=["few-takes", "accurate", _PEER])
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--not-words", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder in which to reuse scenes and models")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    print("Per cent missed or wrong, and in brackets the count of extra words.")
    tables = {
        "wake": (wake_words, [*_CONDITIONS[::3], "faster, accepted", "parts accepted"]),
        "commands": (commands, [*_CONDITIONS, "other words accepted"]),
    }
    with TemporaryDirectory() as folder:
        (kept := options.keep or Path(folder)).mkdir(exist_ok=True)
        scenes = Scenes(options.data.resolve(), kept)
        others = others_of(scenes, options.sounds, options.speech)
        alarms = [f"alarms in {len(s) / _RATE_HZ / 60:.0f} min of {n}" for n, s in others.items()]
        for trials, columns in map(tables.__getitem__, options.only):
            names = ["words", "system", "takes", "within 500 ms", *columns, *alarms, "of a core"]
            print(f"\n| {' | '.join(map(str.capitalize, names))} |\n{'|---' * len(names)}|")
            for trial in trials(scenes, options.system, options.not_words):
                trial.alarms(list(others.values()))
                print(f"| {' | '.join(trial.cells)} |", flush=True)


if __name__ == "__main__":
    main()
