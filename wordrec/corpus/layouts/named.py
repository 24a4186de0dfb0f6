"""Folder layouts: how a recording's path gives its word, speaker and fold."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from wordrec._support.safe_text import from_file_name_text
from wordrec._support.text_files import read_text
from wordrec.corpus.layouts.list_files import MAX_MANIFEST_BYTES
from wordrec.corpus.layouts.listing import Listing, found, left_out_notes
from wordrec.corpus.layouts.names import are_groups, split_of, with_folder_splits
from wordrec.corpus.layouts.speakers import Placed, checked_speakers
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

_ISOLET = re.compile(r"(\w+)-([a-z])([0-9]{1,3})(-t)?", re.I | re.A)
_ISOLET_FOLD = re.compile(r"isolet[0-9]+", re.I)
_TI46_COMMANDS = {
    **{"EN": "enter", "ER": "erase", "GO": "go", "HP": "help", "NO": "no"},
    **{"RB": "rubout", "RP": "repeat", "SP": "stop", "ST": "start", "YS": "yes"},
}
_TI46 = re.compile(rf"(0[0-9A-Z]|{'|'.join(_TI46_COMMANDS)})([FM][1-8])S([E1-8])\w(\w)")
_TIDIGITS = re.compile(r"([1-9zo])([ab])")
_TIDIGITS_GROUPS = ("man", "woman", "boy", "girl")
_DIGIT_SPEAKER_TAKE = re.compile(r"([0-9])_([^_]+)_([0-9]{1,9})")
_FSDD_TEST_TAKES = 5
_NAMES_TRIED = 5000
_SPEECH_COMMANDS = re.compile(r"(.+)_nohash_([0-9]{1,9})")
_CONTAINER_FOLDERS = {"audio", "clips", "data", "dataset", "recordings", "speech", "wav", "wavs"}


def _isolet(path: Path, stem: str) -> Utterance | None:
    if not (match := _ISOLET.fullmatch(stem)):
        return None
    folds = [folder.lower() for folder in path.parts[-3:-1] if _ISOLET_FOLD.fullmatch(folder)]
    fold = folds[-1] if folds else None
    # Any speaker name will do, but only where something else says that this is ISOLET's layout.
    if not (fold or match[4] or match[1][0] in "fmFM"):
        return None
    return Utterance(path, match[2].upper(), match[1].lower(), fold, take=int(match[3]))


def _ti46(path: Path, stem: str) -> Utterance | None:
    if not (match := _TI46.fullmatch(stem.upper())):
        return None
    code, speaker, session, token = match.groups()
    trains = session == "E"
    take = int(f"{0 if trains else session}{token}") if token in "0123456789" else None
    word = _TI46_COMMANDS.get(code, code[1])
    return Utterance(path, word, speaker.lower(), take=take, split="train" if trains else "test")


def _tidigits(path: Path, stem: str) -> Utterance | None:
    if not (match := _TIDIGITS.fullmatch(stem.lower())):
        return None
    part, group, speaker = (folder.lower() for folder in ("", "", "", *path.parts)[-4:-1])
    if group not in _TIDIGITS_GROUPS:
        return None
    take = "ab".index(match[2]) + 1
    return Utterance(path, match[1], speaker, take=take, split=SPLIT_NAMES.get(part))


def _fsdd(path: Path, stem: str) -> Utterance | None:
    match = _DIGIT_SPEAKER_TAKE.fullmatch(stem)
    if not match:
        return None
    take = int(match[3])
    split = "test" if take < _FSDD_TEST_TAKES else "train"
    return Utterance(path, match[1], match[2], take=take, split=split)


def _audiomnist(path: Path, stem: str) -> Utterance | None:
    own = _fsdd(path, stem)
    return replace(own, split=None) if own and str(own.speaker).isdigit() else None


def _speech_commands(path: Path, stem: str) -> Utterance | None:
    if not (match := _SPEECH_COMMANDS.fullmatch(stem)):
        return None
    word = from_file_name_text(path.parts[-2])
    split = SPLIT_NAMES.get(path.parts[-3].lower()) if len(path.parts) > 2 else None
    return Utterance(path, word, match[1], take=int(match[2]), split=split)


# AudioMNIST comes before FSDD, whose names include its names.
_BY_NAME: dict[str, Callable[[Path, str], Utterance | None]] = {
    "isolet": _isolet,
    "ti46": _ti46,
    "tidigits": _tidigits,
    "audiomnist": _audiomnist,
    "fsdd": _fsdd,
    "speech-commands": _speech_commands,
}
FOLDER_LAYOUTS = (*_BY_NAME, "folders")


def read_layout(listing: Listing, layout: str) -> Corpus:
    """The corpus in a folder whose layout is given."""
    files = listing.files
    placed = _by_folder(files) if layout == "folders" else _by_name(files, layout)
    if not placed:
        raise DataError(f"{listing.root}: no file fits --layout {layout}. {found(listing)}")
    return corpus_of(listing, layout, placed)


def corpus_of(listing: Listing, layout: str, placed: dict[str, Utterance]) -> Corpus:
    if layout != "ti46":
        placed = with_folder_splits(placed)
    if layout == "speech-commands":
        placed = _with_listed_split(listing, placed)
    notes = left_out_notes(listing, placed, f"the {layout} layout")
    return Corpus(placed.values(), listing.root, layout, notes)


def likely_layouts(listing: Listing) -> dict[str, dict[str, Utterance]]:
    """The layouts that the names alone suggest, each with its reading of the files that fit."""
    files = listing.files
    tried = {name: files[name] for name in listing.audio[:: 1 + len(files) // _NAMES_TRIED]}
    fits = {n: _by_name(files, n) if _by_name(tried, n) else {} for n in _BY_NAME}
    if len(fits["fsdd"]) == len(fits["audiomnist"]):
        del fits["fsdd"]
    else:
        del fits["audiomnist"]
    fits = {layout: placed for layout, placed in fits.items() if placed}
    # Isolated words are a minority in TIDIGITS, but its folders leave no doubt.
    likely = [n for n, placed in fits.items() if 4 * len(placed) >= len(files) or n == "tidigits"]
    by_folder = _by_folder(files)
    folders_fit = 2 * len(by_folder) > len(files) and not all(
        u.word.lower() in _CONTAINER_FOLDERS or u.word.lower() in ("train", "test", "dev")
        for u in by_folder.values()
    )
    readings = {layout: fits[layout] for layout in likely}
    is_other_reading = len(likely) == 1 and not _explains_folders(fits[likely[0]], by_folder)
    if folders_fit and (not likely or is_other_reading):
        readings["folders"] = by_folder
    return readings


def speakers_by_path(listing: Listing, placed: Placed) -> tuple[Placed, list[str]]:
    """For words that are known already: a known layout's speakers, or else one for each folder.

    Also returns a note if the folders were in doubt.
    """
    for layout, named in likely_layouts(listing).items():
        if layout != "folders" and placed.keys() <= named.keys():
            return {name: _saying(named[name], said) for name, said in placed.items()}, []
    return speakers_by_folder(listing, placed)


def _saying(named: Utterance, said: Utterance) -> Utterance:
    split = said.split or named.split
    return replace(said, speaker=named.speaker, fold=named.fold, take=named.take, split=split)


def speakers_by_folder(listing: Listing, placed: Placed) -> tuple[Placed, list[str]]:
    """The first level of folders that are neither words, splits nor kinds of speaker.

    Also returns a note if they were in doubt.
    """
    paths = [[f for f in name.split("/")[:-1] if not split_of(f)] for name in placed]
    for folders in zip(*paths, strict=False):
        pairs = set(zip(folders, (u.word for u in placed.values()), strict=True))
        if len(pairs) > len(set(folders)) > 1 and not are_groups(folders):
            filed = zip(placed.items(), folders, strict=True)
            by_folder = {name: replace(u, speaker=folder) for (name, u), folder in filed}
            return checked_speakers(listing, by_folder)
    return placed, []


def _explains_folders(by_name: dict[str, Utterance], by_folder: dict[str, Utterance]) -> bool:
    """Whether the folders are accounted for by what the names say, so are not other words."""
    pairs = [(by_folder[name].word.lower(), u) for name, u in by_name.items() if name in by_folder]
    return len({folder for folder, _ in pairs}) <= 1 or all(
        folder in (u.word.lower(), (u.speaker or "").lower(), u.fold) or folder in SPLIT_NAMES
        for folder, u in pairs
    )


def _by_name(files: dict[str, Path], layout: str) -> dict[str, Utterance]:
    parse = _BY_NAME[layout]
    parsed = {n: parse(path, n[n.rfind("/") + 1 : n.rfind(".")]) for n, path in files.items()}
    return {name: utterance for name, utterance in parsed.items() if utterance}


def _by_folder(files: dict[str, Path]) -> dict[str, Utterance]:
    """Files at `<word>/<file>` or `<split>/<word>/<file>`, below folders that they all share."""
    folders = {name: name.split("/")[:-1] for name in files if "/" in name}
    levels = zip(*{tuple(parts[:-1]) for parts in folders.values()}, strict=False)
    wrapping = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    placed = {}
    for name, parts in folders.items():
        *above, word = parts[wrapping:]
        split = SPLIT_NAMES.get(above[0].lower()) if len(above) == 1 else None
        if split or not above:
            placed[name] = Utterance(files[name], from_file_name_text(word), split=split)
    return placed


def _with_listed_split(listing: Listing, placed: dict[str, Utterance]) -> dict[str, Utterance]:
    top = next(iter(placed.values())).path.parent.parent
    if not top.is_relative_to(listing.root):
        return placed
    listed = {}
    for file, split in (("validation_list.txt", "validation"), ("testing_list.txt", "test")):
        if (top / file).is_file():
            listing.used.add((top / file).relative_to(listing.root).as_posix())
            text = read_text(top / file, encoding=listing.encoding, max_bytes=MAX_MANIFEST_BYTES)
            for line in text.splitlines():
                listed[_word_and_stem(line.strip().replace("\\", "/"))] = split
    if not listed:
        return placed
    return {n: replace(u, split=listed.get(_word_and_stem(n), "train")) for n, u in placed.items()}


def _word_and_stem(name: str) -> str:
    """Without the extension, so that the lists still hold for a copy converted to FLAC."""
    return unicodedata.normalize("NFC", "/".join(name.rpartition(".")[0].split("/")[-2:]))
