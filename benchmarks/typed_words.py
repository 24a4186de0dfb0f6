"""`few-takes` from typed words, on real speakers; and what one and three real takes add.

    python -m benchmarks.typed_words DATA [--sounds DIR] [--speech DIR] [--only PART ...]

DATA, --sounds and --speech are as for benchmarks.spotting.
  commands  speech-commands, with real takes by speakers drawn from folds 2 to 4
  arabic    arabic-commands, with real takes by one speaker of those folds
  wake      each wake word
From text alone a whole corpus is tested. The other columns test fold 1.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import wordrec
from benchmarks.spotting import Scenes, Trial, others_of, sides
from wordrec import Corpus, Recognizer, Utterance
from wordrec._support.arrays import Floats
from wordrec.corpus.synthesis import synthesise

# The corpus names its words in English. They are spelled here with their vowels, and with a final
# ta marbuta as it is said before a pause.
ARABIC = {
    "zero": "صِفْر",
    "one": "وَاحِد",
    "two": "اِثْنَان",
    "three": "ثَلَاثَه",
    "four": "أَرْبَعَه",
    "five": "خَمْسَه",
    "six": "سِتَّه",
    "seven": "سَبْعَه",
    "eight": "ثَمَانِيَه",
    "nine": "تِسْعَه",
    "yes": "نَعَم",
    "no": "لَا",
    "left": "يَسَار",
    "right": "يَمِين",
    "up": "أَعْلَى",
    "down": "أَسْفَل",
    "forward": "أَمَام",
    "backward": "خَلْف",
    "start": "اِبْدَأ",
    "stop": "تَوَقَّف",
    "enable": "تَفْعِيل",
    "disable": "تَعْطِيل",
    "ok": "مُوَافِق",
    "cancel": "إِلْغَاء",
    "open": "فَتْح",
    "close": "إِغْلَاق",
    "zoom in": "تَكْبِير",
    "zoom out": "تَصْغِير",
    "previous": "السَّابِق",
    "next": "التَّالِي",
    "send": "إِرْسَال",
    "receive": "اِسْتِقْبَال",
    "move": "تَحْرِيك",
    "rotate": "تَدْوِير",
    "record": "تَسْجِيل",
    "enter": "إِدْخَال",
    "digit": "رَقْم",
    "direction": "اِتِّجَاه",
    "options": "خِيَارَات",
    "undo": "تَرَاجُع",
}
_REAL_TAKES = (0, 1, 3)
_CONDITIONS = ("quiet", "home and talk")


def typed(folder: Path, words: Sequence[str], language: str = "en") -> list[Utterance]:
    synthesise(words, folder, language)
    return list(wordrec.load_corpus(folder))


def drawn(takes: Sequence[Utterance], count: int) -> list[Utterance]:
    """So many of each word. A smaller count gives some of the same takes."""
    shuffled = [takes[row] for row in np.random.default_rng(0).permutation(len(takes))]
    return [
        u for word in Corpus(takes).words for u in [v for v in shuffled if v.word == word][:count]
    ]


def clip_figures(model: Recognizer, tests: Sequence[Utterance]) -> tuple[float, float, float]:
    """In per cent: the accuracy, the mean confidence, and how many clips would be accepted."""
    heard = model.recognize_all(tests)
    confidences = np.array([each.confidence for each in heard])
    right = np.mean([each.word == said.word for each, said in zip(heard, tests, strict=True)])
    return 100 * right, 100 * confidences.mean(), 100 * np.mean(confidences >= model.threshold)


def _clips_row(name: str, model: Recognizer, tests: Sequence[Utterance]) -> str:
    accuracy, confidence, accepted = clip_figures(model, tests)
    return f"{name}: {accuracy:.1f} right, confidence {confidence:.1f}, {accepted:.1f} accepted"


def commands(scenes: Scenes, others: Sequence[Floats]) -> Iterator[str]:
    takes, tests = sides(scenes)
    unknown = list(wordrec.load_corpus(scenes.corpora / "speech-commands-other-words"))
    synthetic = typed(scenes.folder / "commands", Corpus(takes).words)
    for count in _REAL_TAKES:
        own = synthetic + drawn(takes, count)
        model = scenes.model("commands", "few-takes", own, talk=False)
        if not count:
            yield _clips_row("commands, all folds", model, takes + tests)
        yield _clips_row(f"commands +{count}", model, tests)
        yield _clips_row(f"other words +{count}", model, unknown)
        trial = Trial(scenes, "commands", "few-takes", own, talk=False)
        trial.misses(tests, _CONDITIONS)
        trial.alarms(others)
        yield " | ".join(trial.cells)


def arabic(scenes: Scenes, others: Sequence[Floats]) -> Iterator[str]:
    takes, tests = sides(scenes, "arabic-commands")
    speakers_takes = [u for u in takes if u.speaker == takes[0].speaker]
    synthetic = typed(scenes.folder / "arabic", [f"{w}={text}" for w, text in ARABIC.items()], "ar")
    for count in _REAL_TAKES:
        real = drawn(speakers_takes, count)
        model = scenes.model("arabic", "few-takes", synthetic + real, talk=False)
        if not count:
            yield _clips_row("arabic, all folds", model, takes + tests)
        yield _clips_row(f"arabic +{count}", model, tests)
        if count:
            alone = wordrec.train(real, system="few-takes")
            yield _clips_row(f"arabic, {count} without text", alone, tests)


def wake(scenes: Scenes, others: Sequence[Floats]) -> Iterator[str]:
    for word in ("computer", "jarvis"):
        takes, tests = (
            list(wordrec.load_corpus(scenes.corpora / "wake-words" / f"{word}-{side}.csv"))
            for side in ("train", "test")
        )
        synthetic = typed(scenes.folder / word, [word])
        for count in _REAL_TAKES:
            trial = Trial(scenes, word, "few-takes", synthetic + takes[:count], talk=False)
            trial.misses(tests, _CONDITIONS)
            trial.alarms(others)
            yield " | ".join(trial.cells)


def main() -> None:
    parts = {"commands": commands, "arabic": arabic, "wake": wake}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--sounds", type=Path)
    parser.add_argument("--speech", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    with TemporaryDirectory() as folder:
        scenes = Scenes(options.data.resolve(), Path(folder))
        others = others_of(scenes, options.sounds, options.speech)
        print(f"words | system | takes | timely | missed: {_CONDITIONS} | alarms: {list(others)}")
        for part in options.only:
            for line in parts[part](scenes, list(others.values())):
                print(line, flush=True)


if __name__ == "__main__":
    main()
