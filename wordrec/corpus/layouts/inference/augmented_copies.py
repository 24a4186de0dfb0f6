"""Augmented copies among a folder's recordings, which must not test while their originals train."""

import re

from wordrec._support.wording import counted
from wordrec.corpus.layouts.common_names import CONTAINERS
from wordrec.corpus.layouts.listing import Reading, without_extension
from wordrec.corpus.layouts.name_hints import names_a_copy, words_in
from wordrec.corpus.utterances import Utterance

_PIECE = re.compile(r"[^\W_]+")


def without_leaking_copies(reading: Reading) -> tuple[Reading, list[str]]:
    """Leaves out each copy that no speaker or split keeps with its original, and gives a note.

    A copy whose original cannot be told from its name stays, and the note counts it.
    """
    labels = {utterance.word for utterance in reading.values()}
    spoken_words = {word for label in labels for word in words_in(label)}
    copies = [name for name in reading if names_a_copy(name, spoken_words)]
    if not 0 < len(copies) < len(reading):
        return reading, []

    originals = {_identity(name, spoken_words): reading[name] for name in reading.keys() - copies}
    leaking = set()
    for name in copies:
        original = originals.get(_identity(name, spoken_words))
        if original and not _stay_together(reading[name], original):
            leaking.add(name)

    note = (
        f"{counted(len(copies), 'file')} seem to be altered copies of others, such as {copies[0]}. "
        "A copy that tests while its original trains overstates the accuracy"
    )
    if leaking:
        note += f", so {len(leaking):,} were left out. --pattern reads them all"
    return {name: utterance for name, utterance in reading.items() if name not in leaking}, [note]


def _stay_together(copy: Utterance, original: Utterance) -> bool:
    share_speaker = bool(copy.speaker) and copy.speaker == original.speaker
    share_split = bool(copy.split) and copy.split == original.split
    return share_speaker or share_split


def _identity(name: str, spoken_words: set[str]) -> tuple[str, ...]:
    """What `noisy/yes/1_aug2.wav` and `wav/yes/1.flac` have in common."""

    def is_kind_of_file(piece: str) -> bool:
        is_container = piece in CONTAINERS and piece not in spoken_words
        return is_container or names_a_copy(piece, spoken_words)

    pieces = _PIECE.findall(without_extension(name).lower())
    return tuple(piece for piece in pieces if not is_kind_of_file(piece))
