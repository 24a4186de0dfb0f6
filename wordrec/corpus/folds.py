"""Protocols: which utterances train and which test."""

import random
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from wordrec._support.grouping import grouped
from wordrec._support.wording import counted, some
from wordrec.corpus.utterances import UNKNOWN_SPEAKERS_NOTE, Corpus, Utterance, natural_key
from wordrec.errors import DataError, SettingError, choices_hint

PROTOCOLS = (
    "corpus",
    "speaker",
    "speaker:K",
    "random:K",
    "official",
    "test:NAME[,NAME]",
    "test:last",
    "multi-speaker[:N|:N:M|:N+M]",
    "speaker-dependent[:N|:N:M|:N+M]",
)
# These divide each speaker's takes, and so train and test on the same voices.
_BY_TAKE = ("multi-speaker", "speaker-dependent")
_COUNT = r"[1-9][0-9]{0,8}"
_SYNTAX = re.compile(
    rf"""corpus | speaker | official
    | (speaker | random) : (?!1\Z) {_COUNT}
    | test: .* [^,\s] .*
    | (multi-speaker | speaker-dependent) (: {_COUNT} ([:+] {_COUNT})?)?""",
    re.VERBOSE,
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
    speaker_count = len({name.casefold() for name in corpus.speakers})
    if speaker_count > 1 and all(utterance.speaker is not None for utterance in corpus):
        if speaker_count <= _MOST_SPEAKERS_LEFT_OUT_SINGLY:
            return "speaker"
        return f"speaker:{_DEFAULT_FOLDS}"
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
    if not protocol.startswith(_BY_TAKE):
        if any(utterance.speaker is None for utterance in corpus):
            notes.append(UNKNOWN_SPEAKERS_NOTE)
        notes += shared_speaker_notes(corpus, splits)
    elif not corpus.speakers:
        notes.append("No speaker is named, so all the recordings are taken to be one person's")
    notes += absent_word_notes(corpus, splits)
    notes += _unused_notes(corpus, splits, protocol)
    return notes


def _unused_notes(corpus: Corpus, splits: Sequence[Split], protocol: str) -> list[str]:
    # A fixed split never tests its training side, which needs no warning; a rotation should.
    rotates = len(splits) > 1 and not protocol.startswith(_BY_TAKE)
    used: set[int] = set()
    for split in splits:
        used.update(split.test)
        if not rotates:
            used.update(split.train)
    unused = [utterance.name for index, utterance in enumerate(corpus) if index not in used]
    if not unused:
        return []
    fate = "never tested" if rotates else "never tested or trained on"
    count = counted(len(unused), "utterance")
    return [f"--folds {protocol} leaves {count} {fate}: {some(unused, 3)}"]


def shared_speaker_notes(corpus: Corpus, splits: Sequence[Split]) -> list[str]:
    """One note, if any split trains and tests on the same speaker."""
    speakers = [utterance.speaker for utterance in corpus]
    shared: set[str] = set()
    split_names = []
    for split in splits:
        trained = {speakers[index] for index in split.train}
        tested = {speakers[index] for index in split.test}
        on_both_sides = {speaker for speaker in trained & tested if speaker is not None}
        if on_both_sides:
            shared |= on_both_sides
            split_names.append(split.name)
    if not shared:
        return []
    return [
        f"Training and test share {counted(len(shared), 'speaker')} ({some(sorted(shared))}) "
        f"in fold {some(split_names)}, so results are not speaker-independent"
    ]


def absent_word_notes(corpus: Corpus, splits: Sequence[Split]) -> list[str]:
    """A note for each split that tests words on which it does not train."""
    said = [utterance.words for utterance in corpus]
    notes = []
    for split in splits:
        trained = {word for index in split.train for word in said[index]}
        tested = [word for index in split.test for word in said[index]]
        absent = [word for word in tested if word not in trained]
        if absent:
            words = some([repr(word) for word in sorted(set(absent))])
            notes.append(
                f"Fold {split.name} has no training tokens of {words}: "
                f"{counted(len(absent), 'test token')} will count as wrong"
            )
    return notes


def _splits(corpus: Corpus, protocol: str, seed: int) -> list[Split]:
    kind, _, argument = protocol.partition(":")
    if kind == "corpus":
        return _rotate(corpus, _corpus_folds(corpus))
    if kind == "speaker":
        fold_count = int(argument) if argument else None
        return _rotate(corpus, _speaker_folds(corpus, fold_count))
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
                _splits(corpus, protocol, seed=0)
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
    """A split for each fold, which tests on that fold and trains on all else."""
    # The splits share these int objects, which saves much memory with many folds.
    everything = tuple(range(len(corpus)))
    splits = []
    for name, test in folds.items():
        held_out = set(test)
        train = tuple(index for index in everything if index not in held_out)
        splits.append(Split(name, train, tuple(sorted(test))))
    return splits


def _numbered(folds: Iterable[list[int]]) -> dict[str, list[int]]:
    return {str(number): fold for number, fold in enumerate(folds, 1)}


def _corpus_folds(corpus: Corpus) -> dict[str, list[int]]:
    folds = _groups(corpus, lambda utterance: utterance.fold)
    if len(folds) < 2:
        raise _Unsupported(f"the corpus has {'only one fold' if folds else 'no folds'} of its own")
    return folds


def _speakers(corpus: Corpus) -> dict[str, list[int]]:
    unknown = [utterance for utterance in corpus if utterance.speaker is None]
    if unknown:
        raise _Unsupported(
            f"the speaker is unknown for {counted(len(unknown), 'utterance')}, such as "
            f"{unknown[0].name}; name speakers with --pattern or a manifest's 'speaker' column"
        )
    return _groups(corpus, lambda utterance: utterance.speaker)


def _speaker_folds(corpus: Corpus, count: int | None) -> dict[str, list[int]]:
    """`count` folds of about equal size, or with None a fold for each speaker."""
    # "Ann" and "ann" may well be one person, who must not be on both sides of a fold.
    speakers: dict[str, list[int]] = {}
    first_spellings: dict[str, str] = {}
    for name, indices in _speakers(corpus).items():
        spelling = first_spellings.setdefault(name.casefold(), name)
        speakers.setdefault(spelling, []).extend(indices)

    needed = count or 2
    if len(speakers) < needed:
        raise _Unsupported(f"it needs {needed} speakers, and the corpus has {len(speakers)}")
    if count is None:
        return speakers
    folds: list[list[int]] = [[] for _ in range(count)]
    for indices in sorted(speakers.values(), key=len, reverse=True):
        smallest_fold = min(folds, key=len)
        smallest_fold.extend(indices)
    return _numbered(folds)


def _random_folds(corpus: Corpus, count: int, seed: int) -> dict[str, list[int]]:
    """Each word's tokens are shuffled and dealt out, so the folds are stratified by word."""
    if len(corpus) < count:
        raise _Unsupported(f"it needs {count} utterances, and the corpus has {len(corpus)}")
    # Of the generator's methods, only random() is promised to be the same in every Python.
    draw = random.Random(int(seed)).random
    order = sorted(range(len(corpus)), key=lambda index: (corpus[index].word, draw()))
    return _numbered(order[first::count] for first in range(count))


def _official(corpus: Corpus) -> Split:
    parts = _groups(corpus, lambda utterance: utterance.split)
    if not parts:
        raise _Unsupported("the corpus has no official split")
    for side in ("train", "test"):
        if side not in parts:
            raise _Unsupported(f"the corpus has no official '{side}' part")
    return Split("official", tuple(parts["train"]), tuple(parts["test"]))


def _held_out(corpus: Corpus, names: str) -> Split:
    """One split that tests on the folds or speakers in `names`, which commas separate."""
    by_speaker = _groups(corpus, lambda utterance: utterance.speaker)
    by_fold = _groups(corpus, lambda utterance: utterance.fold)
    # Where a fold and a speaker have the same name, the fold is meant.
    groups = by_speaker | by_fold

    names = unicodedata.normalize("NFC", names)
    if names in groups:  # One name may itself hold a comma.
        wanted = [names]
    else:
        wanted = [name.strip() for name in names.split(",") if name.strip()]
    unknown = [repr(name) for name in wanted if name not in groups]
    if unknown:
        known = some([*corpus.folds, *corpus.speakers], 20) or "none"
        raise _Unsupported(f"no fold or speaker is named {some(unknown)} (there are: {known})")

    test = {index for name in wanted for index in groups[name]}
    if len(test) == len(corpus):
        raise _Unsupported("it leaves nothing to train on")
    return _rotate(corpus, {",".join(wanted): list(test)})[0]


def _by_take(corpus: Corpus, argument: str, *, pooled: bool) -> list[Split]:
    """A split for each speaker's own takes, or if `pooled` one split for all of them."""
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
    """By take number if all have one, and otherwise by path and time."""
    is_numbered = all(corpus[index].take is not None for index in indices)

    def place(index: int) -> tuple:
        utterance = corpus[index]
        take = utterance.take if is_numbered else 0
        return take, natural_key(str(utterance.path)), utterance.start_s or 0.0

    return sorted(indices, key=place)


def _divide_takes(takes: list[int], argument: str) -> tuple[list[int], list[int]]:
    """One speaker's takes of one word, for training and for testing.

    "N" trains on the first N and tests on the rest, "N:M" tests on the last M of the rest, and
    "N+M" on the next M. With no argument, the first half trains.
    """
    counts = [int(count) for count in re.findall("[0-9]+", argument)]
    training_count = counts[0] if counts else max(1, len(takes) // 2)
    early = takes[:training_count]
    late = takes[training_count:]
    if "+" in argument:
        late = late[: counts[1]]
    elif ":" in argument:
        late = late[-counts[1] :]
    return early, late
