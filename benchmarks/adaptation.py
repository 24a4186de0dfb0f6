"""What `wordrec adapt` gains on held-out speakers, and what `wordrec add` loses to training afresh.

python -m benchmarks.adaptation CORPUS [--system SYSTEM] [--hold-out SPEAKER...] [--takes N]
    [--add WORD...]

Each count of errors is given for the recordings as they are, and in a simulated room with noise.
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

import wordrec
from wordrec import Utterance
from wordrec._support.threads import job_count, threads
from wordrec.audio.transforms.base import Signal
from wordrec.audio.transforms.conditions import Condition
from wordrec.corpus.tokens import recording_of

_ROOM = Condition(room="simulated", snr_db=10)


class Tests:
    """Recordings of one sample rate, in both conditions."""

    def __init__(self, utterances: Sequence[Utterance]) -> None:
        recordings = [recording_of(each, None) for each in utterances]
        self.words = np.array([each.word for each in utterances])
        self._rate_hz = recordings[0].rate_hz
        clean = [each.samples for each in recordings]
        self._audio = clean, [_ROOM.apply(Signal(each, self._rate_hz)).samples for each in clean]

    def wrong(self, model: wordrec.Recognizer) -> np.ndarray:
        """(conditions, tokens)."""
        with threads(job_count(None)):
            heard = [model.recognize_all(audio, self._rate_hz) for audio in self._audio]
        return np.array([[each.word for each in own] for own in heard]) != self.words


def first_takes(utterances: Iterable[Utterance], count: int | None) -> Iterator[Utterance]:
    """At most `count` of each speaker's takes of each word."""
    seen: Counter[tuple[str | None, str]] = Counter()
    for each in sorted(utterances, key=lambda each: each.take or 0):
        seen[each.speaker, each.word] += 1
        if count is None or seen[each.speaker, each.word] <= count:
            yield each


def speakers_errors(
    model: wordrec.Recognizer, grown: wordrec.Recognizer | None, own: list[Utterance], new: set[str]
) -> dict[str, np.ndarray]:
    """For each measurement, which of its tokens were wrong. The first takes are never tested."""
    firsts, half = list(first_takes(own, 1)), model.words[::2]
    tests = Tests([each for each in own if each not in firsts])
    before, is_unheard = tests.wrong(model), ~np.isin(tests.words, half)
    partly = wordrec.adapt(model, [each for each in firsts if each.word in half])
    result = {
        "before adapting": before,
        "after one take of each word": tests.wrong(wordrec.adapt(model, firsts)),
        "every other word, before": before[:, is_unheard],
        "every other word, after one take of the rest": tests.wrong(partly)[:, is_unheard],
    }
    if grown is not None:
        is_new, after = np.isin(tests.words, list(new)), tests.wrong(grown)
        for name, rows in (("old words", ~is_new), ("new words", is_new)):
            result[f"{name}, trained together"] = before[:, rows]
            result[f"{name}, after adding"] = after[:, rows]
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a corpus with a few speakers and several takes")
    parser.add_argument("--system", default="dcsc")
    parser.add_argument("--hold-out", nargs="+", help="these together (default: each in turn)")
    parser.add_argument("--takes", type=int, help="train on at most so many of a speaker's word")
    parser.add_argument(
        "--add", nargs="+", default=[], help="also train without these, and add them"
    )
    options = parser.parse_args()
    corpus, new = wordrec.load_corpus(options.corpus), set(options.add)
    system = wordrec.System.load(options.system, {"training.calibrate": False})
    results = []
    for held in [options.hold_out] if options.hold_out else [[each] for each in corpus.speakers]:
        training = list(first_takes((u for u in corpus if u.speaker not in held), options.takes))
        model, grown = wordrec.train(training, system=system), None
        if new:
            smaller = wordrec.train([u for u in training if u.word not in new], system=system)
            grown = wordrec.add_words(smaller, [u for u in training if u.word in new])
        for speaker in held:
            own = [each for each in corpus if each.speaker == speaker]
            results.append(speakers_errors(model, grown, own, new))
    for name in results[0]:
        wrong = np.hstack([result[name] for result in results])
        clean, in_room = wrong.sum(axis=1)
        print(f"{name}: {clean} errors, and {in_room} in the room, of {wrong.shape[1]}")


if __name__ == "__main__":
    main()
