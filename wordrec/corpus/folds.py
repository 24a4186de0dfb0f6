"""Protocols: which utterances train and which test."""

import random
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from wordrec._support.arrays import grouped
from wordrec._support.wording import counted, some
from wordrec.corpus.utterances import UNKNOWN_SPEAKERS_NOTE, Corpus, Utterance, natural_key
from wordrec.errors import DataError, SettingError, choices_hint

_BY_TAKE = ("multi-speaker[:N|:N:M|:N+M]", "speaker-dependent[:N|:N:M|:N+M]")
_ONE_SPLIT = ("official", "test:NAME[,NAME]", "test:last")
PROTOCOLS = ("corpus", "speaker", "speaker:K", "random:K", *_ONE_SPLIT, *_BY_TAKE)
_BY_TAKE = ("multi-speaker", "speaker-dependent")
_COUNT = r"[1-9][0-9]{0,8}"
_SYNTAX = re.compile(
    rf"corpus|speaker|official|(speaker|random):(?!1\Z){_COUNT}|test:.*[^,\s].*"
    rf"|(multi-speaker|speaker-dependent)(:{_COUNT}([:+]{_COUNT})?)?"
)
_MOST_SPEAKERS_LEFT_OUT_SINGLY = 10
_DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class Split:
    """One round of training and testing, as ascending indices into the corpus."""

    name: str
    train: tuple[int, ...]
    test: tuple[int, ...]


class _Unsupported(Exception):
    """Why the corpus cannot support a protocol."""


def check_protocol(text: str) -> None:
    """Raise SettingError unless `text` is spelt like a protocol."""
    if not isinstance(text, str) or not _SYNTAX.fullmatch(text):
        raise SettingError(
            f"--folds: {text!r} is not a protocol. {choices_hint(text, PROTOCOLS)} "
            "(K is at least 2; N and M are at least 1)"
        )


def default_protocol(corpus: Corpus) -> str:
    """The first of these that the corpus allows: its folds, speakers, its split, random folds."""
    if len(corpus.folds) > 1:
        return "corpus"
    speakers = len({name.casefold() for name in corpus.speakers})
    if speakers > 1 and all(utterance.speaker is not None for utterance in corpus):
        few = speakers <= _MOST_SPEAKERS_LEFT_OUT_SINGLY
        return "speaker" if few else f"speaker:{_DEFAULT_FOLDS}"
    if {"train", "test"} <= {utterance.split for utterance in corpus}:
        return "official"
    return f"random:{max(2, min(_DEFAULT_FOLDS, len(corpus)))}"


def make_splits(corpus: Corpus, protocol: str | None = None, seed: int = 0) -> list[Split]:
    """The splits of `protocol` (see PROTOCOLS). `seed` matters to `random:K` alone."""
    if protocol is None:
        protocol = default_protocol(corpus)
    check_protocol(protocol)
    try:
        return _splits(corpus, protocol, seed)
    except _Unsupported as reason:
        working = ", ".join(_working_protocols(corpus))
        advice = f"These work here: {working}" if working else "No protocol works on so little"
        raise DataError(
            f"{corpus.source}: --folds {protocol} cannot be used: {reason}. {advice}"
        ) from None


def split_notes(corpus: Corpus, splits: Sequence[Split], protocol: str | None = None) -> list[str]:
    """What someone who reads results from these splits should be warned of."""
    protocol = protocol or default_protocol(corpus)
    notes = []
    if protocol.partition(":")[0] not in _BY_TAKE:
        if any(utterance.speaker is None for utterance in corpus):
            notes.append(UNKNOWN_SPEAKERS_NOTE)
        notes += shared_speaker_notes(corpus, splits)
    elif not corpus.speakers:
        notes.append("No speaker is named, so all the recordings are taken to be one person's")
    notes += absent_word_notes(corpus, splits)
    tested = {index for split in splits for index in split.test}
    trained = {index for split in splits for index in split.train}
    # A fixed split never tests its training side, which needs no warning; a rotation should.
    rotates = len(splits) > 1 and not protocol.startswith(_BY_TAKE)
    used = tested if rotates else tested | trained
    if unused := [u.name for index, u in enumerate(corpus) if index not in used]:
        fate = "never tested" if rotates else "never tested or trained on"
        count = counted(len(unused), "utterance")
        notes.append(f"--folds {protocol} leaves {count} {fate}: {some(unused, 3)}")
    return notes


def shared_speaker_notes(corpus: Corpus, splits: Sequence[Split]) -> list[str]:
    speakers = [utterance.speaker for utterance in corpus]
    shared: set[str] = set()
    names = []
    for split in splits:
        both = {speakers[i] for i in split.train} & {speakers[i] for i in split.test}
        if known := {speaker for speaker in both if speaker is not None}:
            shared |= known
            names.append(split.name)
    if not shared:
        return []
    return [
        f"Training and test share {counted(len(shared), 'speaker')} ({some(sorted(shared))}) "
        f"in fold {some(names)}, so results are not speaker-independent"
    ]


def absent_word_notes(corpus: Corpus, splits: Sequence[Split]) -> list[str]:
    said = [utterance.words for utterance in corpus]
    notes = []
    for split in splits:
        trained = {word for index in split.train for word in said[index]}
        if absent := [word for index in split.test for word in said[index] if word not in trained]:
            notes.append(
                f"Fold {split.name} has no training tokens of "
                f"{some([repr(word) for word in sorted(set(absent))])}: "
                f"{counted(len(absent), 'test token')} will count as wrong"
            )
    return notes


def _splits(corpus: Corpus, protocol: str, seed: int) -> list[Split]:
    kind, _, argument = protocol.partition(":")
    if kind == "corpus":
        return _rotate(corpus, _own_folds(corpus))
    if kind == "speaker":
        return _rotate(corpus, _speaker_folds(corpus, int(argument) if argument else None))
    if kind == "random":
        return _rotate(corpus, _random_folds(corpus, int(argument), seed))
    if kind == "official":
        return [_official(corpus)]
    if protocol == "test:last":
        return _splits(corpus, default_protocol(corpus), seed)[-1:]
    if kind == "test":
        return [_held_out(corpus, argument)]
    return _by_take(corpus, argument, pooled=kind == "multi-speaker")


def _working_protocols(corpus: Corpus) -> list[str]:
    working = []
    for protocol in ("corpus", "speaker:5", "speaker", "official", *_BY_TAKE, "random:2"):
        try:
            if protocol == "speaker":
                _speaker_folds(corpus, None)  # Thousands of speakers make the splits costly.
            else:
                _splits(corpus, protocol, 0)
        except _Unsupported:
            continue
        working.append(protocol.replace("random:2", "random:K"))
    return working


def _groups(corpus: Corpus, label_of: Callable[[Utterance], str | None]) -> dict[str, list[int]]:
    """The indices of each known label, with the labels in natural order."""
    groups = grouped(range(len(corpus)), lambda index: label_of(corpus[index]))
    labels = [label for label in groups if label is not None]
    return {label: groups[label] for label in sorted(labels, key=natural_key)}


def _rotate(corpus: Corpus, folds: dict[str, list[int]]) -> list[Split]:
    everything = tuple(range(len(corpus)))  # Shared, so that splits do not each own their ints.
    splits = []
    for name, test in folds.items():
        held_out = set(test)
        train = tuple(index for index in everything if index not in held_out)
        splits.append(Split(name, train, tuple(sorted(test))))
    return splits


def _numbered(folds: Iterable[list[int]]) -> dict[str, list[int]]:
    return {str(number): fold for number, fold in enumerate(folds, 1)}


def _own_folds(corpus: Corpus) -> dict[str, list[int]]:
    folds = _groups(corpus, lambda utterance: utterance.fold)
    if len(folds) < 2:
        raise _Unsupported(f"the corpus has {'only one fold' if folds else 'no folds'} of its own")
    return folds


def _speakers(corpus: Corpus) -> dict[str, list[int]]:
    if unknown := [utterance for utterance in corpus if utterance.speaker is None]:
        raise _Unsupported(
            f"the speaker is unknown for {counted(len(unknown), 'utterance')}, such as "
            f"{unknown[0].name}; name speakers with --pattern or a manifest's 'speaker' column"
        )
    return _groups(corpus, lambda utterance: utterance.speaker)


def _speaker_folds(corpus: Corpus, count: int | None) -> dict[str, list[int]]:
    # "Ann" and "ann" may well be one person, who must not be on both sides of a fold.
    speakers: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for name, indices in _speakers(corpus).items():
        speakers.setdefault(spellings.setdefault(name.casefold(), name), []).extend(indices)
    if len(speakers) < (count or 2):
        raise _Unsupported(f"it needs {count or 2} speakers, and the corpus has {len(speakers)}")
    if count is None:
        return speakers
    folds: list[list[int]] = [[] for _ in range(count)]
    for indices in sorted(speakers.values(), key=len, reverse=True):
        min(folds, key=len).extend(indices)
    return _numbered(folds)


def _random_folds(corpus: Corpus, count: int, seed: int) -> dict[str, list[int]]:
    if len(corpus) < count:
        raise _Unsupported(f"it needs {count} utterances, and the corpus has {len(corpus)}")
    # Of the generator's methods, only random() is promised to be the same in every Python.
    draw = random.Random(int(seed)).random
    order = sorted(range(len(corpus)), key=lambda index: (corpus[index].word, draw()))
    return _numbered(order[first::count] for first in range(count))


def _official(corpus: Corpus) -> Split:
    parts = _groups(corpus, lambda utterance: utterance.split)
    if missing := [side for side in ("train", "test") if side not in parts]:
        lacks = f"official '{missing[0]}' part" if parts else "official split"
        raise _Unsupported(f"the corpus has no {lacks}")
    return Split("official", tuple(parts["train"]), tuple(parts["test"]))


def _held_out(corpus: Corpus, names: str) -> Split:
    # Where a fold and a speaker have the same name, the fold is meant.
    groups = _groups(corpus, lambda u: u.speaker) | _groups(corpus, lambda u: u.fold)
    names = unicodedata.normalize("NFC", names)
    wanted = [names] if names in groups else [n.strip() for n in names.split(",") if n.strip()]
    if unknown := [repr(name) for name in wanted if name not in groups]:
        known = some([*corpus.folds, *corpus.speakers], 20) or "none"
        raise _Unsupported(f"no fold or speaker is named {some(unknown)} (there are: {known})")
    test = {index for name in wanted for index in groups[name]}
    if len(test) == len(corpus):
        raise _Unsupported("it leaves nothing to train on")
    return _rotate(corpus, {",".join(wanted): list(test)})[0]


def _by_take(corpus: Corpus, argument: str, *, pooled: bool) -> list[Split]:
    splits = []
    # One person's own recordings seldom name them.
    speakers = _speakers(corpus) if corpus.speakers else {"unnamed": list(range(len(corpus)))}
    for speaker, indices in speakers.items():
        by_word = grouped(indices, lambda index: corpus[index].word)
        train: list[int] = []
        test: list[int] = []
        for takes in by_word.values():
            early, late = _divide_takes(in_take_order(corpus, takes), argument)
            train += early
            test += late
        splits.append(Split(speaker, tuple(sorted(train)), tuple(sorted(test))))
    if not any(split.test for split in splits):
        raise _Unsupported("no speaker has enough takes of a word to leave one for testing")
    if not pooled:
        return [split for split in splits if split.test]
    train = sorted(index for split in splits for index in split.train)
    test = sorted(index for split in splits for index in split.test)
    return [Split("multi-speaker", tuple(train), tuple(test))]


def in_take_order(corpus: Corpus, indices: list[int]) -> list[int]:
    numbered = all(corpus[index].take is not None for index in indices)

    def place(index: int) -> tuple:
        utterance = corpus[index]
        take = utterance.take if numbered else 0
        return take, natural_key(str(utterance.path)), utterance.start_s or 0.0

    return sorted(indices, key=place)


def _divide_takes(takes: list[int], argument: str) -> tuple[list[int], list[int]]:
    counts = [int(count) for count in re.findall("[0-9]+", argument)]
    training = counts[0] if counts else max(1, len(takes) // 2)
    early = takes[:training]
    late = takes[training:]
    if len(counts) == 2:
        late = late[: counts[1]] if "+" in argument else late[-counts[1] :]
    return early, late
