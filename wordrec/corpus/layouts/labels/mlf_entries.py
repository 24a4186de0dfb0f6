"""The entries of HTK's master label files (MLF), and which recordings each one labels."""

import fnmatch
import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from wordrec._support.wording import quoted, some
from wordrec.corpus.layouts.faults import Faults, LineFault
from wordrec.corpus.layouts.labels.htk import counts_ticks
from wordrec.corpus.layouts.listing import Listing, file_name_of, folders_in, stem_key, stem_of
from wordrec.corpus.layouts.name_hints import names_a_kind_of_file
from wordrec.corpus.layouts.splits import split_mentioned_in, split_of
from wordrec.corpus.layouts.text_lines import Line, numbered_lines
from wordrec.errors import DataError

_HEADER = "#!MLF!#"
_PATTERN_LINE = re.compile(r'"(?P<pattern>[^"]+)"(?P<search_folder>\s*[-=]>.*)?')
_LABEL_FILE_PATTERN = re.compile(r'"[^"]+\.(lab|rec)"')


class Entry(NamedTuple):
    """The labels under a pattern, which is in lower case with "/" between its folders."""

    file: Path
    line: int
    pattern: str
    labels: list[Line]

    @property
    def is_recognised(self) -> bool:
        """Whether it is a recogniser's output, which may be wrong."""
        return self.pattern.endswith(".rec")

    @property
    def text(self) -> str:
        return "\n".join(label.text for label in self.labels)


def read_entries(file: Path, encoding: str | None) -> list[Entry]:
    """Those that hold labels. Others name a folder to search, which pairing does by itself."""
    lines = numbered_lines(file, encoding)
    line, text = next(lines, Line(1, ""))
    if text != _HEADER:
        raise DataError(f"{file}: line {line}: expected {_HEADER}, and found {quoted(text)}")

    entries: list[Entry] = []
    faults = Faults()
    is_in_entry = False
    for line, text in lines:
        with faults.at(file, line):
            if is_in_entry and text == ".":
                is_in_entry = False
            elif is_in_entry and _LABEL_FILE_PATTERN.fullmatch(text):
                raise LineFault("the labels above do not end with a line that holds only '.'")
            elif is_in_entry:
                entries[-1].labels.append(Line(line, text))
            elif match := _PATTERN_LINE.fullmatch(text):
                if not match["search_folder"]:
                    entries.append(Entry(file, line, _folded(match["pattern"]), labels=[]))
                    is_in_entry = True
            elif text != _HEADER:  # The header recurs where files were joined.
                raise LineFault(f'expected a name such as "*/a.lab", and found {quoted(text)}')
    if is_in_entry:
        faults.add(file, line, "ends without a line that holds only '.', so it may be cut short")
    faults.raise_any(file)
    return entries


def split_named_by(file: str) -> str | None:
    """As in `test.mlf`, or the HTK Book's `trainwords.mlf`."""
    return split_mentioned_in(stem_key(file).replace("words", " "))


def match_recordings(
    listing: Listing, entries_of: dict[str, list[Entry]], faults: Faults
) -> dict[str, Entry]:
    """Each recording's entry. Files may divide the recordings among them, but not compete."""
    entry_of: dict[str, Entry] = {}
    for file, entries in entries_of.items():
        for name, entry in _match_one_file(listing, file, entries, faults).items():
            if name in entry_of:
                cause = f"both {listing.name_of(entry_of[name].file)} and {file} label {name}"
                raise DataError(f"{listing.root}: {cause}; give one of them as the corpus")
            entry_of[name] = entry
    return dict(sorted(entry_of.items()))


def _match_one_file(
    listing: Listing, file: str, entries: list[Entry], faults: Faults
) -> dict[str, Entry]:
    top = listing.folder_served_by(file)
    split = split_named_by(file)
    candidates_of = defaultdict(list)
    for entry in entries:
        for name in _recordings_named_by(entry.pattern, listing):
            if name.startswith(top) and not _is_in_another_split(name, split):
                candidates_of[name].append(entry)

    entry_of = {}
    recordings_by_line = defaultdict(list)
    for name, candidates in candidates_of.items():
        entry_of[name] = _best_entry(name, candidates, faults)
        recordings_by_line[entry_of[name].line].append(name)

    for entry in entries:
        recordings = recordings_by_line[entry.line]
        if len(recordings) > 1 and counts_ticks(entry.text):
            faults.add(entry.file, entry.line, f"its times cannot fit each of {some(recordings)}")
    return entry_of


def _is_in_another_split(name: str, split: str | None) -> bool:
    splits = {split_of(folder) for folder in folders_in(name)} - {None}
    return split is not None and bool(splits) and split not in splits


def _best_entry(name: str, candidates: list[Entry], faults: Faults) -> Entry:
    """The entry that names most of a recording's folders wins, and then, as in HTK, the first."""
    folders = set(folders_in(_folded(name)))

    def shared_folder_count(entry: Entry) -> int:
        return len(folders.intersection(folders_in(entry.pattern)))

    most = max(map(shared_folder_count, candidates))
    best, *rivals = (entry for entry in candidates if shared_folder_count(entry) == most)
    for rival in rivals:
        if stem_key(rival.pattern) == stem_key(best.pattern) and rival.text != best.text:
            faults.add(rival.file, rival.line, f"line {best.line} labels {name} differently")
    return best


def _recordings_named_by(pattern: str, listing: Listing) -> list[str]:
    """Patterns are paths of label files, often on another machine, so most folders mean nothing.

    A pattern such as "*/yes_*.lab" names recordings in any letter case and with any extension.
    """
    stem = stem_of(pattern) or file_name_of(pattern)
    has_wildcard = "*" in stem or "?" in stem
    stems = fnmatch.filter(listing.by_stem, _as_glob(stem)) if has_wildcard else [stem]
    recordings = [name for stem in stems for name in listing.by_stem.get(stem, [])]

    telling = _telling_folders(pattern)
    if not telling:
        return recordings
    # "*/day1/s.lab" is not for day2/s.wav.
    return [name for name in recordings if _may_lie_in(telling[-1], name, listing)]


def _may_lie_in(folder_pattern: str, name: str, listing: Listing) -> bool:
    if not _telling_folders(_folded(name)):
        return True
    folders = folders_in(_folded((listing.root / name).as_posix()))
    return bool(fnmatch.filter(folders, _as_glob(folder_pattern)))


def _telling_folders(path: str) -> list[str]:
    """Those that say more than what kind of file they hold."""
    named = (folder for folder in folders_in(path) if folder.strip("*."))
    return [folder for folder in named if not names_a_kind_of_file(folder)]


def _as_glob(pattern: str) -> str:
    """HTK's wildcards are * and ?, so a bracket is itself."""
    return pattern.replace("[", "[[]")


def _folded(path: str) -> str:
    return unicodedata.normalize("NFC", path).replace("\\", "/").lower()
