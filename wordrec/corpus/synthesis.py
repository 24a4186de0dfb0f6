"""Takes of typed words in synthetic voices, added to a corpus."""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.wording import quoted
from wordrec._support.workers import worker_processes
from wordrec.corpus.committing import NewTake
from wordrec.corpus.espeak import RATE_HZ, VARIANTS, accents_of, as_recorded, espeak
from wordrec.corpus.takes import Change, add_takes, check_can_list, corpus_so_far, is_take
from wordrec.corpus.utterances import SYNTHETIC_PREFIX, Corpus
from wordrec.errors import SettingError

# Every take is in memory until all are written.
MOST_WORDS = 200
LONGEST_TEXT = 100

# Each take draws from these. The punctuation sets its intonation.
_WORDS_PER_MINUTE = (130, 220)
_PITCH = (30, 70)
_ENDINGS = ("", "?", "!", ",")


class Synthesised(NamedTuple):
    """A word's new takes, and the phonemes of each of its pronunciations in the first accent."""

    word: str
    phonemes: list[str]
    paths: list[Path]


def synthesise(typed: Sequence[str], folder: Path, language: str = "en") -> list[Synthesised]:
    """Add a take of each word in each of eSpeak NG's `VARIANTS`, in the language's accents.

    Each of `typed` is a word, or WORD=PRONUNCIATION: another spelling, or eSpeak's phonemes within
    [[ and ]]. The voices share the pronunciations of a word that is given more than once. A word's
    earlier takes from here are replaced, and no others.
    """
    texts = _texts_by_word(typed)
    accents = accents_of(language)
    corpus_so_far(folder)
    check_can_list(folder, list(texts), SYNTHETIC_PREFIX)

    phonemes, takes = [], []
    with worker_processes(1) as run:
        calls = (partial(_speak_word, own, accents) for own in texts.values())
        by_word = dict(tracked(run(calls), "Synthesising", len(texts)))
    for number, word in enumerate(texts):
        phonemes.append(by_word[number][0])
        for text, said in zip(texts[word], phonemes[-1], strict=True):
            _check_script(text, said, accents[0])
        for variant, samples in zip(VARIANTS, by_word[number][1], strict=True):
            speaker = SYNTHETIC_PREFIX + variant
            takes.append(NewTake(word, speaker, RATE_HZ, samples.view, "synthetic"))

    def replacing(corpus: Corpus) -> Change:
        earlier = [
            row
            for row, each in enumerate(corpus)
            if each.word in texts
            and each.path.name.startswith("synthetic")
            and is_take(each.path, folder)
        ]
        return Change(takes, earlier)

    paths = iter(add_takes(folder, replacing))
    return [
        Synthesised(word, own, [next(paths) for _ in VARIANTS])
        for word, own in zip(texts, phonemes, strict=True)
    ]


def _texts_by_word(typed: Sequence[str]) -> dict[str, list[str]]:
    texts: dict[str, list[str]] = {}
    for argument in typed:
        word, has_own, text = map(str.strip, unicodedata.normalize("NFC", argument).partition("="))
        if not has_own:
            text = word.replace("_", " ").strip()  # as in a label that suits a program
        if not (word and text):
            raise SettingError(f"{quoted(argument)}: give a word, or WORD=PRONUNCIATION")
        if word.startswith("[[") or text.count("[[") != text.count("]]"):
            raise SettingError(f"{quoted(argument)}: phonemes are given as WORD=[[PHONEMES]]")
        if not "".join(re.findall(r"\[\[.*?\]\]", text)).isascii():
            raise SettingError(f"{quoted(argument)}: eSpeak's phonemes are ASCII, and not the IPA")
        if len(text) > LONGEST_TEXT:
            raise SettingError(
                f"{quoted(text)}: a word or phrase has {LONGEST_TEXT} letters at most"
            )
        texts.setdefault(word, []).append(text)
    if not 0 < len(texts) <= MOST_WORDS:
        raise SettingError(f"Give from 1 to {MOST_WORDS} words at a time, not {len(texts)}")
    return texts


def _check_script(text: str, phonemes: str, accent: str) -> None:
    """eSpeak says in English the names of any letters that it cannot read."""
    letters = filter(str.isalpha, text)
    is_latin = all(unicodedata.name(letter, "").startswith("LATIN") for letter in letters)
    if not is_latin and (accent.startswith("en") or "(en)" in phonemes):
        raise SettingError(
            f"{quoted(text)}: eSpeak NG cannot read that script in this language. Give its "
            "--language, or another spelling as WORD=SPELLING, such as kana for kanji"
        )


def _speak_word(texts: Sequence[str], accents: Sequence[str]) -> tuple[list[str], list[Floats]]:
    """The phonemes of each text, and a take in each variant."""
    random = np.random.default_rng(list(texts[0].encode()))
    takes = []
    for number, variant in enumerate(VARIANTS):
        pair = number // 2  # of a woman and a man
        accent = accents[pair // len(texts) % len(accents)]
        takes.append(spoken(texts[pair % len(texts)], accent, variant, random))
    espeak().choose_voice(accents[0], VARIANTS[0])
    return list(map(espeak().phonemes, texts)), takes


def spoken(text: str, accent: str, variant: str, random: np.random.Generator) -> Floats:
    """(samples,) at 16 kHz, at a random pace and pitch. It needs a process of its own."""
    synthesiser = espeak()
    synthesiser.choose_voice(accent, variant)
    samples = synthesiser.speak(
        text,
        words_per_minute=int(random.integers(*_WORDS_PER_MINUTE)),
        pitch=int(random.integers(*_PITCH)),
        ending=random.choice(_ENDINGS),
    )
    return as_recorded(samples, random).astype(np.float32)
