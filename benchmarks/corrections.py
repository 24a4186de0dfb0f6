"""One round of corrections: listen, review every clip, train again, and listen again.

    python -m benchmarks.corrections DATA [--fold FOLD] [--only START ...]

DATA is as for benchmarks.spotting. Half of the speakers of a fold of speech-commands say the
commands, among that fold's other words, in quiet or in homes with talk. The scene's own labels
answer the review. The other half of the speakers show what was gained or lost elsewhere.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile

import wordrec
from benchmarks.spotting import Scenes, truth_of
from benchmarks.typed_words import drawn, typed
from wordrec import Corpus, Recognition, Recognizer, Utterance
from wordrec.corpus.reviewing import Review

_RATE_HZ = 16000
_LOUD_SAMPLES = 1600
_CLIP_MARGIN_S = 0.15


class Scene:
    """A recording, and for each of its clips the word and the time at which that is loudest."""

    def __init__(self, path: Path) -> None:
        self.samples = soundfile.read(path, dtype="float32")[0]
        self.words, self._times_s = [], []
        for word, start_s, end_s in truth_of(path):
            clip = self.samples[round(start_s * _RATE_HZ) : round(end_s * _RATE_HZ)]
            loudest = np.convolve(clip**2, np.ones(_LOUD_SAMPLES), "same").argmax()
            self.words.append(word)
            self._times_s.append(start_s + loudest / _RATE_HZ)

    def said_within(self, start_s: float, end_s: float) -> int | None:
        return next((n for n, at_s in enumerate(self._times_s) if start_s <= at_s <= end_s), None)

    def heard_by(self, model: Recognizer, save: Path | None = None) -> tuple[set[int], list]:
        """The numbers of the words that were heard rightly; and all else that was accepted."""
        listener = wordrec.Listener(model, _RATE_HZ, save=save)
        right, alarms = set(), []
        for heard in listener.feed(self.samples) + listener.finish():
            said = self.said_within(heard.start_s - _CLIP_MARGIN_S, heard.end_s + _CLIP_MARGIN_S)
            if said is not None and heard.word == self.words[said]:
                right.add(said)
            elif heard.word is not None:
                alarms.append(heard)
        return right, alarms


class Outcome(NamedTuple):
    """Counts, and then the percentages of the other speakers' words that were heard."""

    alarms: int
    alarms_again: int
    new_alarms: int
    corrected_misses: int
    now_heard: int
    others_before: float
    others_after: float


def one_round(
    takes: Sequence[Utterance], system: str, scene: Scene, others: Scene, folder: Path
) -> Outcome:
    before = wordrec.train(takes, system=system)
    right, alarms = scene.heard_by(before, folder / "heard")

    review, corrected = Review(folder / "heard", folder / "corrections"), set()
    for question in review.questions():
        start_s = float(question.clip.path.stem.rpartition("-")[2].rstrip("+"))
        length_s = len(question.samples) / _RATE_HZ - 0.4
        said = scene.said_within(start_s - _CLIP_MARGIN_S, start_s + length_s + _CLIP_MARGIN_S)
        if said is not None and scene.words[said] in before.words:
            review.answer(question, scene.words[said])
            corrected |= {said} - right
        else:
            review.answer(question, None)

    corpora: list[Corpus | Path] = [Corpus(takes), folder / "corrections"]
    after = wordrec.train(corpora, system=system)
    right_after, alarms_after = scene.heard_by(after)
    again = sum(any(_are_same(old, new) for new in alarms_after) for old in alarms)
    shares = (100 * len(others.heard_by(model)[0]) / len(others.words) for model in (before, after))
    heard = len(corrected & right_after)
    return Outcome(len(alarms), again, len(alarms_after) - again, len(corrected), heard, *shares)


def _are_same(old: Recognition, new: Recognition) -> bool:
    return old.word == new.word and old.start_s < new.end_s and new.start_s < old.end_s


def scenes_of(scenes: Scenes, fold: str, condition: str, step: int = 1) -> tuple[Scene, Scene]:
    """The one that is corrected, and the other speakers'. Each has every `step`th command."""
    commands, unknown = (
        [u for u in wordrec.load_corpus(scenes.corpora / name) if u.fold == fold]
        for name in ("speech-commands", "speech-commands-other-words")
    )
    first_half = Corpus(commands).speakers[::2]
    own = [u for u in commands if u.speaker in first_half][::step] + unknown
    rest = [u for u in commands if u.speaker not in first_half][::step]
    return Scene(scenes.scene("own", own, condition)), Scene(scenes.scene("rest", rest, condition))


def main() -> None:
    starts = ["typed", "five", "all"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--fold", default="1")
    parser.add_argument("--only", nargs="+", choices=starts, default=starts)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    with TemporaryDirectory() as name:
        scenes = Scenes(options.data.resolve(), Path(name))
        corpus = wordrec.load_corpus(scenes.corpora / "speech-commands")
        takes = [u for u in corpus if u.fold not in ("1", options.fold)]
        by_start = {
            "typed": (typed(scenes.folder / "typed", corpus.words), "few-takes"),
            "five": (drawn(takes, 5), "few-takes"),
            "all": (takes, "accurate"),
        }
        for start in options.only:
            for condition in ("quiet", "home and talk"):
                both = scenes_of(scenes, options.fold, condition)
                folder = scenes.folder / f"{start}, {condition}"
                print(start, condition, one_round(*by_start[start], *both, folder), flush=True)


if __name__ == "__main__":
    main()
