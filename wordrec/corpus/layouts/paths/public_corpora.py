"""How ISOLET, TI-46, TIDIGITS, FSDD, AudioMNIST and Speech Commands name their files.

Each parser takes a recording's path and its stem, and gives None if the name does not fit.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from wordrec._support.safe_text import from_file_name_text
from wordrec._support.text_files import read_text
from wordrec.corpus.layouts.listing import Listing, Reading, without_extension
from wordrec.corpus.layouts.text_lines import MAX_MANIFEST_BYTES
from wordrec.corpus.utterances import SPLIT_NAMES, Utterance

_ISOLET = re.compile(r"(\w+)-([a-z])([0-9]{1,3})(-t)?", re.IGNORECASE | re.ASCII)
_ISOLET_FOLD = re.compile(r"isolet[0-9]+", re.IGNORECASE)
_TI46_COMMANDS = {
    "EN": "enter",
    "ER": "erase",
    "GO": "go",
    "HP": "help",
    "NO": "no",
    "RB": "rubout",
    "RP": "repeat",
    "SP": "stop",
    "ST": "start",
    "YS": "yes",
}
_TI46 = re.compile(rf"(0[0-9A-Z]|{'|'.join(_TI46_COMMANDS)})([FM][1-8])S([E1-8])\w(\w)")
_TIDIGITS = re.compile(r"([1-9zo])([ab])")
_TIDIGITS_GROUPS = {"man": "male", "woman": "female", "boy": "male", "girl": "female"}
# The speakers of ISOLET and TI-46, such as "fcmc0" and "m3". "frank" and "mary" do not fit.
_SEX_INITIALS_NUMBER = re.compile(r"[fm][a-z]{0,3}[0-9]+")
_SEXES = {"f": "female", "m": "male"}
_DIGIT_SPEAKER_TAKE = re.compile(r"([0-9])_([^_]+)_([0-9]{1,9})")
_FSDD_TEST_TAKES = 5
_SPEECH_COMMANDS = re.compile(r"(.+)_nohash_([0-9]{1,9})")
_SPEECH_COMMANDS_LISTS = {"validation_list.txt": "validation", "testing_list.txt": "test"}


def _isolet(path: Path, stem: str) -> Utterance | None:
    """`isolet1/fcmc0/fcmc0-A1-t.wav`"""
    match = _ISOLET.fullmatch(stem)
    if not match:
        return None
    speaker, letter, take, suffix = match.groups()
    folds = [folder.lower() for folder in path.parts[-3:-1] if _ISOLET_FOLD.fullmatch(folder)]
    fold = folds[-1] if folds else None
    # Any speaker name will do, but only where something else says that this is ISOLET's layout.
    if not (fold or suffix or speaker[0] in "fmFM"):
        return None
    return Utterance(path, letter.upper(), speaker.lower(), fold, take=int(take))


def _ti46(path: Path, stem: str) -> Utterance | None:
    """`07f1set3.wav`"""
    match = _TI46.fullmatch(stem.upper())
    if not match:
        return None
    code, speaker, session, token = match.groups()
    is_training = session == "E"
    session_number = 0 if is_training else int(session)
    return Utterance(
        path,
        word=_TI46_COMMANDS.get(code, code[1]),
        speaker=speaker.lower(),
        take=10 * session_number + int(token) if token in "0123456789" else None,
        split="train" if is_training else "test",
    )


def _tidigits(path: Path, stem: str) -> Utterance | None:
    """`train/man/ae/1a.wav`"""
    match = _TIDIGITS.fullmatch(stem.lower())
    if not match:
        return None
    digit, take_letter = match.groups()
    speaker_folder = path.parent
    group_folder = speaker_folder.parent
    if group_folder.name.lower() not in _TIDIGITS_GROUPS:
        return None
    return Utterance(
        path,
        word=digit,
        speaker=speaker_folder.name.lower(),
        take=1 if take_letter == "a" else 2,
        split=SPLIT_NAMES.get(group_folder.parent.name.lower()),
    )


def _fsdd(path: Path, stem: str) -> Utterance | None:
    """`7_jackson_32.wav`"""
    match = _DIGIT_SPEAKER_TAKE.fullmatch(stem)
    if not match:
        return None
    digit, speaker, take = match.groups()
    split = "test" if int(take) < _FSDD_TEST_TAKES else "train"
    return Utterance(path, digit, speaker, take=int(take), split=split)


def _audiomnist(path: Path, stem: str) -> Utterance | None:
    """`7_01_32.wav`"""
    match = _DIGIT_SPEAKER_TAKE.fullmatch(stem)
    if not match:
        return None
    digit, speaker, take = match.groups()
    return Utterance(path, digit, speaker, take=int(take)) if speaker.isdigit() else None


def _speech_commands(path: Path, stem: str) -> Utterance | None:
    """`yes/0a7c2a8d_nohash_0.wav`"""
    match = _SPEECH_COMMANDS.fullmatch(stem)
    if not match:
        return None
    speaker, take = match.groups()
    word = from_file_name_text(path.parts[-2])
    split = SPLIT_NAMES.get(path.parts[-3].lower()) if len(path.parts) > 2 else None
    return Utterance(path, word, speaker, take=int(take), split=split)


# By layout. AudioMNIST comes before FSDD, whose names include its names.
PARSERS: dict[str, Callable[[Path, str], Utterance | None]] = {
    "isolet": _isolet,
    "ti46": _ti46,
    "tidigits": _tidigits,
    "audiomnist": _audiomnist,
    "fsdd": _fsdd,
    "speech-commands": _speech_commands,
}


def columns_in_names(layout: str, reading: Reading) -> dict[str, list[str]]:
    """What else the layout says of each utterance, by the heading that a manifest would give it."""
    utterances = reading.values()
    if layout == "tidigits":
        groups = [utterance.path.parts[-3].lower() for utterance in utterances]
        return {"sex": [_TIDIGITS_GROUPS[group] for group in groups], "group": groups}
    speakers = [utterance.speaker or "" for utterance in utterances]
    if layout in ("isolet", "ti46") and all(map(_SEX_INITIALS_NUMBER.fullmatch, set(speakers))):
        return {"sex": [_SEXES[speaker[0]] for speaker in speakers]}
    return {}


def with_speech_commands_split(listing: Listing, reading: Reading) -> Reading:
    """Where its lists lie beside the words' folders, they give the split, and other files train."""
    top = next(iter(reading.values())).path.parent.parent
    if not top.is_relative_to(listing.root):
        return reading
    listed_splits = {}
    for file_name, split in _SPEECH_COMMANDS_LISTS.items():
        file = top / file_name
        if file.is_file():
            listing.used.add(listing.name_of(file))
            text = read_text(file, encoding=listing.encoding, max_bytes=MAX_MANIFEST_BYTES)
            for line in text.splitlines():
                listed_splits[_word_and_stem(line.strip().replace("\\", "/"))] = split
    if not listed_splits:
        return reading
    return {
        name: replace(utterance, split=listed_splits.get(_word_and_stem(name), "train"))
        for name, utterance in reading.items()
    }


def _word_and_stem(name: str) -> str:
    """Without the extension, so that the lists still hold for a copy converted to FLAC."""
    parts = without_extension(name).split("/")
    return unicodedata.normalize("NFC", "/".join(parts[-2:]))
