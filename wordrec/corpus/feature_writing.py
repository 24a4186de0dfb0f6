"""Writing features for other toolkits: NumPy's .npz, HTK parameter files and Kaldi archives."""

import csv
import os
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, get_args

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.output import check_writable
from wordrec._support.ownership import Record, check_file, marked_file, marked_folder
from wordrec._support.safe_text import spreadsheet_text
from wordrec.corpus.matrix_formats import (
    HTK_MAX_DIMENSIONS,
    HTK_TICKS_PER_MS,
    htk_bytes,
    kaldi_bytes,
)
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError, SettingError, choices_hint

FileFormat = Literal["npz", "htk", "kaldi"]

_KIND = "features"
_INDEX_FILE = "index.csv"
_KEY_PART_LENGTH = 48


class _Entry(NamedTuple):
    """One row of the index. What an utterance lacks is the empty string."""

    key: str
    path: str
    word: str
    speaker: str
    start: str
    end: str


class _Token(NamedTuple):
    """An utterance's row of the index, its features, and the words that it holds."""

    entry: _Entry
    matrix: Floats
    words: tuple[str, ...]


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

    tokens = _keyed_tokens(items, output)
    if file_format == "npz":
        with marked_file(output, _KIND, force=force) as archive:
            return _write_npz(tokens, archive)

    final = Path(os.path.realpath(output))
    # HTK has a file for each token, and waiting for the disk after each would be slow.
    with marked_folder(output, _KIND, force=force, durable=file_format != "htk") as staged:
        if file_format == "htk":
            entries = _write_htk(tokens, staged, final, hop_ms)
        else:
            entries = _write_kaldi(tokens, staged, final)
        _write_index(staged / _INDEX_FILE, entries)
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


def _keyed_tokens(items: Iterable[tuple[Utterance, Floats]], output: Path) -> Iterator[_Token]:
    key_requests = Counter[str]()
    prefix_requests = Counter[str]()
    prefix_of: dict[str, str] = {}
    dimensions = None
    for utterance, features in items:
        matrix = _checked_matrix(features, utterance, dimensions)
        dimensions = matrix.shape[1]

        speaker = utterance.speaker or ""
        if speaker not in prefix_of:
            prefix_of[speaker] = _claim(_key_part(speaker) or "speaker", prefix_requests)
        parts = [prefix_of[speaker], _key_part(utterance.word), _key_part(utterance.path.stem)]
        if utterance.start_s:
            parts.append(f"{round(utterance.start_s * 1000):08d}")
        # Kaldi needs keys and speakers to sort alike. They do, as "-" sorts before the rest.
        key = _claim("-".join(part or "x" for part in parts), key_requests)

        entry = _Entry(
            key=key,
            path=str(utterance.path),
            word=utterance.word,
            speaker=speaker,
            start="" if utterance.start_s is None else str(utterance.start_s),
            end="" if utterance.end_s is None else str(utterance.end_s),
        )
        yield _Token(entry, matrix, utterance.words)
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


def _write_index(path: Path, entries: list[_Entry]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_Entry._fields)
        for entry in entries:
            writer.writerow([spreadsheet_text(cell) for cell in entry])


def _write_npz(tokens: Iterable[_Token], file: BinaryIO) -> int:
    """np.savez would need all the matrices in memory at once."""
    entries = []
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, array: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        for entry, matrix, _ in tokens:
            add(entry.key, matrix)
            entries.append(entry)
        add("index", _index_array(entries))
    return len(entries)


def _index_array(entries: list[_Entry]) -> np.ndarray:
    """A structured array, in which each column is as wide as its longest text."""
    columns = []
    for place, name in enumerate(_Entry._fields):
        cells = np.array([entry[place] for entry in entries])
        columns.append((name, cells.dtype))
    return np.array(entries, columns)


def _write_htk(
    tokens: Iterable[_Token], staged: Path, final: Path, hops_ms: Iterable[float]
) -> list[_Entry]:
    """Files are written in `staged`, and listed where they will be in `final`."""
    entries = []
    labels = ["#!MLF!#"]
    for (entry, matrix, words), hop_ms in zip(tokens, hops_ms, strict=False):
        if not 1 <= hop_ms * HTK_TICKS_PER_MS < 2**31:
            raise SettingError(f"hop_ms must be a frame period in milliseconds, not {hop_ms}")
        period_ticks = round(hop_ms * HTK_TICKS_PER_MS)
        frames, dimensions = matrix.shape
        if dimensions > HTK_MAX_DIMENSIONS:
            raise DataError(
                f"{entry.path}: HTK holds up to {HTK_MAX_DIMENSIONS} dimensions, not {dimensions}"
            )
        (staged / f"{entry.key}.htk").write_bytes(htk_bytes(matrix, period_ticks))
        entries.append(entry)

        # Where the words of a string lie is unknown, and HERest needs no times.
        times = f"0 {frames * period_ticks} " if len(words) == 1 else ""
        labels.append(f'"*/{entry.key}.lab"')
        labels += [times + _htk_label(word) for word in words]
        labels.append(".")

    paths = [str(final / f"{entry.key}.htk") for entry in entries]
    _write_lines(staged / "feats.scp", [f'"{path}"' if " " in path else path for path in paths])
    _write_lines(staged / "labels.mlf", labels)
    return entries


def _htk_label(word: str) -> str:
    """Unquoted, HTK would read a digit as a time and a space as the label's end."""
    if re.fullmatch("[A-Za-z][A-Za-z0-9_]*", word):
        return word
    encoded = word.encode("utf-8", "surrogateescape")
    escaped = re.sub(rb'[^ -~]|["\\]', lambda match: b"\\%03o" % match[0][0], encoded)
    return f'"{escaped.decode()}"'


def _write_kaldi(tokens: Iterable[_Token], staged: Path, final: Path) -> list[_Entry]:
    offsets: dict[_Entry, int] = {}
    with (staged / "feats.ark").open("wb") as archive:
        for entry, matrix, _ in tokens:
            archive.write(f"{entry.key} ".encode())
            offsets[entry] = archive.tell()
            archive.write(kaldi_bytes(matrix))

    script_lines = []
    transcripts = []
    keys_by_speaker: dict[str, list[str]] = {}
    for entry in sorted(offsets):  # Kaldi's tools need their lists in order of key.
        script_lines.append(f"{entry.key} {final / 'feats.ark'}:{offsets[entry]}")
        transcripts.append(" ".join([entry.key, *entry.word.split()]))
        speaker = entry.key.partition("-")[0] if entry.speaker else entry.key
        keys_by_speaker.setdefault(speaker, []).append(entry.key)

    utt2spk = []
    spk2utt = []
    for speaker, keys in keys_by_speaker.items():
        utt2spk += [f"{key} {speaker}" for key in keys]
        spk2utt.append(" ".join([speaker, *keys]))

    _write_lines(staged / "feats.scp", script_lines)
    _write_lines(staged / "text", transcripts)
    _write_lines(staged / "utt2spk", utt2spk)
    _write_lines(staged / "spk2utt", spk2utt)
    return list(offsets)


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", errors="surrogateescape", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
