"""The corpus that HTK's master label files (MLF) give. Each holds many recordings' labels."""

from dataclasses import replace
from pathlib import Path

from wordrec._support.wording import noted, quoted, some
from wordrec.corpus.layouts.common_names import PHONE_LABEL_FILES, SUPERSEDED_PATHS
from wordrec.corpus.layouts.faults import Faults
from wordrec.corpus.layouts.labels.htk import read_transcription
from wordrec.corpus.layouts.labels.label_files import labelled_corpus, wordless_recording
from wordrec.corpus.layouts.labels.mlf_entries import (
    Entry,
    match_recordings,
    read_entries,
    split_named_by,
)
from wordrec.corpus.layouts.labels.stretches import WordCutter
from wordrec.corpus.layouts.listing import Listing, list_folder, stem_key
from wordrec.corpus.layouts.lists.manifest import read_manifest
from wordrec.corpus.layouts.paths.patterns import Pattern
from wordrec.corpus.layouts.word_strings import are_strings, as_strings
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError

_EXPORT_INDEX = "index.csv"


def is_master_file(name: str) -> bool:
    return name.lower().endswith(".mlf")


def master_files(listing: Listing) -> list[str]:
    """Those of a folder that may hold its words. A recipe keeps others, of phones, beside them."""
    files = [name for name in listing.others if is_master_file(name)]
    files = [name for name in files if name not in SUPERSEDED_PATHS]
    files = [name for name in files if stem_key(name) not in PHONE_LABEL_FILES]
    return [name for name in files if "word" in stem_key(name)] or files


def read_master_file(file: Path, encoding: str | None) -> Corpus:
    """Its recordings lie in or below its folder, or else in or below the one above."""
    for root in (file.parent, file.parent.parent):
        listing = list_folder(root, encoding)
        if corpus := _read(listing, [listing.name_of(file)], pattern=None, insists=True):
            return replace(corpus, source=file)

    patterns = [quoted(entry.pattern) for entry in read_entries(file, encoding)]
    if not patterns:
        raise DataError(f"{file}: holds no labels of its own")
    raise DataError(
        f"{file}: no recording in or below {file.parent.parent} is named like {some(patterns, 3)}"
    )


def read_master_files(
    listing: Listing, pattern: Pattern | None = None, *, insists: bool = True
) -> Corpus | None:
    """Unless it `insists`, only if they label most recordings, and not with a recogniser's output.

    `pattern` takes the speaker, fold or split from each recording's path.
    """
    return _read(listing, master_files(listing), pattern, insists)


def _read(
    listing: Listing, files: list[str], pattern: Pattern | None, insists: bool
) -> Corpus | None:
    entries_of = {file: read_entries(listing.root / file, listing.encoding) for file in files}
    references_of = {file: _references(entries) for file, entries in entries_of.items()}
    if any(references_of.values()) or not insists:
        entries_of = references_of

    faults = Faults()
    entry_of = match_recordings(listing, entries_of, faults)
    if not entry_of:
        return _exported_features(listing, entries_of)
    if not insists and 2 * len(entry_of) <= len(listing.audio):
        return None

    cutter = WordCutter(faults)
    utterances_of = {}
    # A label in quotation marks is one word, whatever spaces it holds, so it is not among these.
    phrases = []
    for name, entry in entry_of.items():
        recording = wordless_recording(listing, name, pattern)
        if recording is None:
            continue
        recording = replace(recording, split=recording.split or split_named_by(entry.file.name))
        stretches, words = read_transcription(entry.labels, entry.file, listing.encoding, faults)
        if words:
            utterances_of[name] = [replace(recording, word=" ".join(words))]
        else:
            utterances_of[name] = cutter.cut(recording, stretches, entry.file)
        if len(words) > 1:
            phrases.append(" ".join(words))
    faults.raise_any(listing.root)

    matched_files = {entry.file for entry in entry_of.values()}
    used = {file: entries_of[file] for file in files if listing.root / file in matched_files}
    notes = noted(listing.root, "took its labels from {}", used, "master label file")
    unmatched = _unmatched_patterns(used, entry_of)
    notes += noted(listing.root, "found no recording for {}", unmatched, "pattern")
    notes += cutter.notes(listing.root)
    corpus = labelled_corpus(listing, utterances_of, notes, pattern, "htk")
    listing.used.update(used)
    return as_strings(corpus) if are_strings(phrases) else corpus


def _references(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not entry.is_recognised]


def _unmatched_patterns(
    entries_of: dict[str, list[Entry]], entry_of_recording: dict[str, Entry]
) -> list[str]:
    matched = {(entry.file, entry.line) for entry in entry_of_recording.values()}
    patterns = []
    for entries in entries_of.values():
        patterns += [entry.pattern for entry in entries if (entry.file, entry.line) not in matched]
    return patterns


def _exported_features(listing: Listing, entries_of: dict[str, list[Entry]]) -> Corpus | None:
    """`wordrec features` writes features in place of audio, and an index of their recordings.

    Its labels' times count frames of the features, so the index's times stand in their place.
    """
    if len(entries_of) != 1:
        return None
    [(file, entries)] = entries_of.items()
    index_file = (listing.root / file).with_name(_EXPORT_INDEX)
    try:
        index = read_manifest(index_file, None)
    except DataError:  # There is none, or it is somebody else's.
        return None
    keys = dict(index.extra_columns).get("key", ())
    recording_of = {key.lower(): recording for key, recording in zip(keys, index, strict=False)}
    if not entries or any(stem_key(entry.pattern) not in recording_of for entry in entries):
        return None

    faults = Faults()
    utterances = []
    for entry in entries:
        stretches, words = read_transcription(entry.labels, entry.file, listing.encoding, faults)
        words = words or [stretch.label for stretch in stretches]
        if not words:
            faults.add(entry.file, entry.line, "has no labels")
        recording = recording_of[stem_key(entry.pattern)]
        utterances.append(replace(recording, word=" ".join(words), is_sequence=len(words) > 1))
    faults.raise_any(listing.root)
    listing.used.update([file, listing.name_of(index_file)])
    return Corpus(utterances, listing.root, "htk")
