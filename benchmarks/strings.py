"""Strings of words: speed against pocketsphinx, a large lexicon, an hour of audio, joined words.

    python -m benchmarks.strings speed an4.wordrec corpora/an4
    python -m benchmarks.strings lookup an4.wordrec corpora/an4
    python -m benchmarks.strings hour an4.wordrec corpora/an4
    python -m benchmarks.strings joined words.wordrec held-out.csv

The first three take a model of AN4's train.csv. The last takes a model of isolated words, and clips
by speakers whom it has not heard. Times are CPU times on one core. It needs pocketsphinx.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import soundfile

import wordrec
from benchmarks.timing import HEADER, Row
from wordrec._support.threads import threads
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.corpus.tokens import recording_of
from wordrec.experiment.word_errors import WordErrors

ENTRIES = 50_000
JOINED_STRINGS = 200
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _errors(said: Sequence[str], heard: Sequence[str]) -> str:
    tally = WordErrors(said, heard).tally()
    return f"{100 * tally.wer:.1f}% of {tally.reference_words:,} words {tally[2:5]}"


def _peers(train: wordrec.Corpus, folder: Path) -> Iterator[tuple[str, Any]]:
    """pocketsphinx's bundled English model, kept to AN4's words in each of its two ways."""
    from pocketsphinx import Decoder
    from pocketsphinx.lm import ArpaBoLM

    # On a loop, its pass over the lattice takes a minute for each file.
    loop = Decoder(lm=None, bestpath=False, loglevel="FATAL")
    words = [word.lower() for word in train.words]
    lines = [f"{word} {loop.lookup_word(word)}\n" for word in words if loop.lookup_word(word)]
    (folder / "words.dict").write_text("".join([*lines, "a(2) EY\n"]))
    choices = "|".join(line.split()[0] for line in lines)
    loop.add_jsgf_string("loop", f"#JSGF V1.0; grammar loop; public <s> = ({choices})+;")
    loop.activate_search("loop")
    yield "pocketsphinx, word loop", loop

    trigram = ArpaBoLM(text="\n".join(u.word.lower() for u in train), add_start=True)
    trigram.compute()
    trigram.write_file(str(folder / "an4.lm"))
    files = {"lm": str(folder / "an4.lm"), "dict": str(folder / "words.dict")}
    yield "pocketsphinx, trigram", Decoder(**files, loglevel="FATAL")


def speed(model_path: Path, an4: Path, folder: Path) -> None:
    """The two sides take turns on each file, so that they meet the same load."""
    model, test = wordrec.load(model_path), wordrec.load_corpus(an4 / "test.csv")
    model.transcribe(test[0])
    print(HEADER)
    for name, peer in _peers(wordrec.load_corpus(an4 / "train.csv"), folder):
        times_s, ours, theirs = np.zeros(2), [], []
        for utterance in test:
            start = time.process_time()
            peer.start_utt()
            peer.process_raw(
                soundfile.read(utterance.path, dtype="int16")[0].tobytes(), False, True
            )
            peer.end_utt()
            theirs.append(peer.hyp().hypstr.upper() if peer.hyp() else "")
            middle = time.process_time()
            ours.append(model.transcribe(utterance.path).text)
            times_s += middle - start, time.process_time() - middle
        said = [utterance.word for utterance in test]
        check = f"{_errors(said, ours)}, against {_errors(said, theirs)}"
        print(Row(f"{len(test)} files", name, times_s[0], times_s[1], check), flush=True)


def _command(*arguments: object) -> tuple[list[dict[str, Any]], float, float]:
    """The lines of `wordrec transcribe`, its CPU seconds, and its peak memory in MB."""
    command = [sys.executable, "-m", "wordrec", "transcribe", *map(str, arguments)]
    with subprocess.Popen(
        [*command, "--json", "--jobs", "1"], stdout=subprocess.PIPE, env=os.environ | _ONE_THREAD
    ) as process:
        assert process.stdout is not None
        lines = list(map(json.loads, process.stdout))
        usage = os.wait4(process.pid, 0)[2]
    return lines, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def lookup(model_path: Path, an4: Path, folder: Path) -> None:
    """The test set's strings of letters, among random words of CMUdict, many of which are names."""
    from pocketsphinx import get_model_path

    test = wordrec.load_corpus(an4 / "test.csv")
    spelled = [u for u in test if len(u.words) > 2 and all(len(word) == 1 for word in u.words)]
    truths = ["".join(utterance.words).title() for utterance in spelled]
    text = Path(get_model_path(), "en-us", "cmudict-en-us.dict").read_text()
    words = sorted({word.title() for word in re.findall(r"^([a-z]{3,}) ", text, re.M)} - {*truths})
    others = np.random.default_rng(0).permutation(words)[: ENTRIES - len(set(truths))].tolist()
    (folder / "names.txt").write_text("\n".join(sorted({*others, *truths})))
    paths = [utterance.path for utterance in spelled]
    _, command_s, memory_mb = _command(model_path, *paths, "--lexicon", folder / "names.txt")
    print(f"The whole command: {command_s:.1f} s for {len(paths)} files, {memory_mb:.0f} MB")

    model = wordrec.load(model_path)
    for name, lexicon in ("In the list", folder / "names.txt"), ("Not in the list", others):
        model.transcribe(paths[0], lexicon=lexicon)
        heard, times_s = [], []
        for path in paths:
            start = time.process_time()
            heard.append(model.transcribe(path, lexicon=lexicon))
            times_s.append(time.process_time() - start)
        right = sum(each.entry == truth for each, truth in zip(heard, truths, strict=True))
        sure = sum(each.confidence > 0.5 for each in heard)
        print(
            f"{name}: {right} of {len(heard)} right, {sure} with a confidence over 0.5; "
            f"{np.mean(times_s):.3f} s each, at most {max(times_s):.3f} s"
        )


def hour(model_path: Path, an4: Path, folder: Path) -> None:
    """The test set's recordings, one after another, as often as it takes."""
    test = wordrec.load_corpus(an4 / "test.csv")
    for minutes in (6, 60):
        said: list[str] = []
        with soundfile.SoundFile(folder / "long.wav", "w", 16_000, 1, "PCM_16") as file:
            while file.frames < minutes * 60 * 16_000:
                utterance = test[len(said) % len(test)]
                file.write(soundfile.read(utterance.path)[0])
                said.append(utterance.word)
        (line,), time_s, memory_mb = _command(model_path, folder / "long.wav")
        errors = _errors([" ".join(said)], [line["text"]])
        print(f"{minutes} minutes: {time_s:.1f} s, {memory_mb:.0f} MB, {errors}", flush=True)


def joined(model_path: Path, clips: Path, _: Path) -> None:
    """Five random clips by one speaker: as they are, and cut to 10 ms round each word."""
    model, speakers = wordrec.load(model_path), defaultdict(list)
    for utterance in wordrec.load_corpus(clips):
        speakers[utterance.speaker].append(utterance)
    voices, rng = [own for own in speakers.values() if len(own) >= 5], np.random.default_rng(1)
    said, heard = [], defaultdict(list)
    for number in range(JOINED_STRINGS):
        own = voices[number % len(voices)]
        chosen = [own[row] for row in rng.choice(len(own), 5, replace=False)]
        said.append(" ".join(utterance.word for utterance in chosen))
        recordings = [recording_of(utterance, None) for utterance in chosen]
        whole, rate_hz = [each.samples for each in recordings], recordings[0].rate_hz
        cut = [each[slice(*Endpointer(margin_ms=10).find(each, rate_hz))] for each in whole]
        heard["One by one"].append(" ".join(str(r.word) for r in model.recognize_all(chosen)))
        for name, parts in ("Whole clips", whole), ("Without pauses", cut):
            heard[name].append(model.transcribe(np.concatenate(parts), rate_hz).text)
    for name, texts in heard.items():
        print(f"{name}: {_errors(said, texts)}")


def main() -> None:
    parts = {part.__name__: part for part in (speed, lookup, hour, joined)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)
    options = parser.parse_args()
    with TemporaryDirectory() as folder, threads(1):
        parts[options.part](options.model, options.corpus, Path(folder))


if __name__ == "__main__":
    main()
