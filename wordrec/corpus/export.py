"""Writing features for other toolkits: NumPy's .npz, HTK parameter files and Kaldi archives."""

import csv
import os
import re
import struct
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, get_args

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.output import check_writable
from wordrec._support.ownership import Record, check_file, marked_file, marked_folder
from wordrec._support.text import spreadsheet_text
from wordrec.corpus import Utterance
from wordrec.errors import DataError, SettingError, choices_hint

FileFormat = Literal["npz", "htk", "kaldi"]

_KIND = "features"
_INDEX_FILE = "index.csv"
_KEY_PART_LENGTH = 48
_HTK_USER_KIND = 9
_HTK_TICKS_PER_MS = 10_000
_HTK_MAX_DIMENSIONS = 32_767 // 4


class _Entry(NamedTuple):
    """One row of the index. What an utterance lacks is the empty string."""

    key: str
    path: str
    word: str
    speaker: str
    start: str
    end: str


# Each utterance's row, its features and the words that it holds.
_Matrices = Iterable[tuple[_Entry, Floats, tuple[str, ...]]]


def export_features(
    items: Iterable[tuple[Utterance, Floats]],
    output: Path,
    *,
    file_format: FileFormat,
    hop_ms: Iterable[float],
    force: bool = False,
) -> int:
    """Write each utterance's features, of shape (frames, dimensions), and return their count.

    One matrix is held at a time, and stored as float32 under a unique ASCII key made of the
    speaker, word and file name. An index gives each key's `path`, `word`, `speaker`, `start` and
    `end` (seconds) as text. An earlier export is replaced only once the new one is complete.

    - `npz`: one file with an array per key, and the structured array `index`.
    - `htk`: a folder with `KEY.htk` (kind USER; The HTK Book, "HTK Format Parameter Files"),
      `feats.scp`, `labels.mlf` and `index.csv`. `hop_ms` gives each utterance's frame period.
    - `kaldi`: a folder with `feats.ark`, `feats.scp`, `text`, `utt2spk`, `spk2utt` and
      `index.csv`. An utterance without a speaker is its own speaker.

    `feats.scp` holds absolute paths, so it works from any directory until the folder is moved.
    Anything at `output` but an earlier, unedited export is refused. With `force`, the export goes
    in beside what is there, and replaces files of the same names.
    """
    formats = get_args(FileFormat)
    if file_format not in formats:
        raise SettingError(f"Unknown format '{file_format}'. {choices_hint(file_format, formats)}")
    check_feature_output(output, file_format, force=force)
    matrices = _keyed_matrices(items, output)
    if file_format == "npz":
        with marked_file(output, _KIND, force=force) as archive:
            return _write_npz(matrices, archive)
    final = Path(os.path.realpath(output))
    with marked_folder(output, _KIND, force=force, durable=file_format != "htk") as staged:
        if file_format == "htk":
            entries = _write_htk(matrices, staged, final, hop_ms)
        else:
            entries = _write_kaldi(matrices, staged, final)
        index = staged / _INDEX_FILE
        with index.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            rows = (map(spreadsheet_text, row) for row in [_Entry._fields, *entries])
            csv.writer(file, lineterminator="\n").writerows(rows)
    return len(entries)


def check_feature_output(output: Path, file_format: FileFormat, *, force: bool) -> None:
    """Fail now if `export_features` may not write there."""
    if file_format == "npz":
        check_file(output, _KIND, force=force)
        return
    check_writable(output, folder=True)
    if not force:
        Record(output, _KIND).check_whole_folder()


def _claim(wanted: str, requests: Counter[str]) -> str:
    """A name that is distinct from earlier `requests`, also where letter case is ignored."""
    requests[wanted.lower()] += 1
    count = requests[wanted.lower()]
    return wanted if count == 1 else _claim(f"{wanted}_{count}", requests)


def _key_part(text: str) -> str:
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[A-Za-z0-9]+", unaccented))[:_KEY_PART_LENGTH]


def _keyed_matrices(items: Iterable[tuple[Utterance, Floats]], output: Path) -> _Matrices:
    keys = Counter[str]()
    prefixes = Counter[str]()
    prefix_of: dict[str, str] = {}
    dimensions = None
    for utterance, features in items:
        matrix = _checked_matrix(features, utterance, dimensions)
        dimensions = matrix.shape[1]
        speaker = utterance.speaker or ""
        if speaker not in prefix_of:
            prefix_of[speaker] = _claim(_key_part(speaker) or "speaker", prefixes)
        parts = [prefix_of[speaker], _key_part(utterance.word), _key_part(utterance.path.stem)]
        if utterance.start_s:
            parts.append(f"{round(utterance.start_s * 1000):08d}")
        # Kaldi needs keys and speakers to sort alike. They do, as "-" sorts before the rest.
        key = _claim("-".join(part or "x" for part in parts), keys)
        start, end = ("" if s is None else str(s) for s in (utterance.start_s, utterance.end_s))
        entry = _Entry(key, str(utterance.path), utterance.word, speaker, start, end)
        yield entry, matrix, utterance.words
    if dimensions is None:
        raise DataError(f"{output}: there are no utterances to export")


def _checked_matrix(features: Floats, utterance: Utterance, dimensions: int | None) -> Floats:
    matrix = np.ascontiguousarray(features, dtype="<f4")
    if matrix.ndim != 2 or not matrix.size or dimensions not in (None, matrix.shape[1]):
        raise DataError(
            f"{utterance.name}: expected features of shape (frames, {dimensions or 'dimensions'}) "
            f"with at least one frame, not {matrix.shape}"
        )
    if not np.isfinite(matrix).all():
        raise DataError(f"{utterance.name}: its features are not all finite")
    return matrix


def _write_npz(matrices: _Matrices, file: BinaryIO) -> int:
    entries = []
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, array: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        for entry, matrix, _ in matrices:
            add(entry.key, matrix)
            entries.append(entry)
        columns = zip(_Entry._fields, zip(*entries, strict=True), strict=True)
        add("index", np.array(entries, [(name, np.array(text).dtype) for name, text in columns]))
    return len(entries)


def _write_htk(
    matrices: _Matrices, staged: Path, final: Path, hops_ms: Iterable[float]
) -> list[_Entry]:
    entries, labels = [], ["#!MLF!#"]
    for (entry, matrix, words), hop_ms in zip(matrices, hops_ms, strict=False):
        if not 1 <= hop_ms * _HTK_TICKS_PER_MS < 2**31:
            raise SettingError(f"hop_ms must be a frame period in milliseconds, not {hop_ms}")
        period = round(hop_ms * _HTK_TICKS_PER_MS)
        frames, dimensions = matrix.shape
        if dimensions > _HTK_MAX_DIMENSIONS:
            raise DataError(
                f"{entry.path}: HTK holds up to {_HTK_MAX_DIMENSIONS} dimensions, not {dimensions}"
            )
        header = struct.pack(">iihh", frames, period, 4 * dimensions, _HTK_USER_KIND)
        (staged / f"{entry.key}.htk").write_bytes(header + matrix.astype(">f4").tobytes())
        # Where the words of a string lie is unknown, and HERest needs no times.
        times = f"0 {frames * period} " if len(words) == 1 else ""
        labels += [f'"*/{entry.key}.lab"', *(times + _htk_label(word) for word in words), "."]
        entries.append(entry)
    paths = (str(final / f"{entry.key}.htk") for entry in entries)
    _write_lines(staged / "feats.scp", (f'"{path}"' if " " in path else path for path in paths))
    _write_lines(staged / "labels.mlf", labels)
    return entries


def _htk_label(word: str) -> str:
    """Unquoted, HTK would read a digit as a time and a space as the label's end."""
    if re.fullmatch("[A-Za-z][A-Za-z0-9_]*", word):
        return word
    encoded = word.encode("utf-8", "surrogateescape")
    escaped = re.sub(rb'[^ -~]|["\\]', lambda match: b"\\%03o" % match[0][0], encoded)
    return f'"{escaped.decode()}"'


def _write_kaldi(matrices: _Matrices, staged: Path, final: Path) -> list[_Entry]:
    offsets: dict[_Entry, int] = {}
    with (staged / "feats.ark").open("wb") as archive:
        for entry, matrix, _ in matrices:
            archive.write(f"{entry.key} ".encode())
            offsets[entry] = archive.tell()
            frames, dimensions = matrix.shape
            archive.write(b"\0BFM " + struct.pack("<bibi", 4, frames, 4, dimensions))
            archive.write(matrix.tobytes())
    ordered = sorted(offsets)
    keys_of: dict[str, list[str]] = {}
    for entry in ordered:
        speaker = entry.key.partition("-")[0] if entry.speaker else entry.key
        keys_of.setdefault(speaker, []).append(entry.key)
    tables = {
        "feats.scp": (f"{e.key} {final / 'feats.ark'}:{offsets[e]}" for e in ordered),
        "text": (" ".join([entry.key, *entry.word.split()]) for entry in ordered),
        "utt2spk": (f"{key} {speaker}" for speaker, keys in keys_of.items() for key in keys),
        "spk2utt": (" ".join([speaker, *keys]) for speaker, keys in keys_of.items()),
    }
    for name, lines in tables.items():
        _write_lines(staged / name, lines)
    return list(offsets)


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", errors="surrogateescape", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
