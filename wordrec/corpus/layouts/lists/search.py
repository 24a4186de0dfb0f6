"""Searching a folder for lists of its recordings that lie deeper, or have a name of their own."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from wordrec._support.grouping import grouped
from wordrec._support.text_files import EncodingError
from wordrec._support.wording import some
from wordrec.corpus.layouts.common_names import SUPERSEDED_PATHS
from wordrec.corpus.layouts.listing import Listing, file_name_of, left_out_notes
from wordrec.corpus.layouts.lists.common_voice import common_voice_lists, read_common_voice
from wordrec.corpus.layouts.lists.edge_impulse import INFO_FILE, info_files, read_edge_impulse
from wordrec.corpus.layouts.lists.kaldi import read_kaldi
from wordrec.corpus.layouts.lists.manifest import read_manifest
from wordrec.corpus.layouts.splits import split_mentioned_in, split_of
from wordrec.corpus.layouts.text_lines import ascii_head, mentions_audio
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

_MOST_LISTS_TRIED = 30
_LEAST_FRACTION_FOUND = 0.9
_PATHS_CHECKED = 20


def search_for_lists(listing: Listing, by_paths: Corpus | None) -> Corpus | None:
    """The corpus that such lists give, if they label most of the audio and do not compete.

    `by_paths` is a reading that the audio did not confirm. It gives way only to a list that
    groups the recordings differently.
    """
    name_of_path = {path: name for name, path in listing.files.items()}
    lists = {}
    for corpus in _readable_lists(listing):
        corpus = _relocated(corpus, listing)
        found_count = sum(utterance.path in name_of_path for utterance in corpus)
        if corpus and found_count >= _LEAST_FRACTION_FOUND * len(corpus):
            lists[listing.name_of(corpus.source)] = corpus

    splits = [split_mentioned_in(corpus.source.stem) for corpus in lists.values()]
    are_parts_of_a_split = all(splits) and len(set(splits)) == len(splits)
    if len(lists) > 1 and not are_parts_of_a_split:
        if by_paths:
            return None
        raise DataError(f"{listing.root}: holds several lists; give one of them: {some(lists, 10)}")

    utterances = []
    for corpus, split in zip(lists.values(), splits, strict=True):
        utterances += [replace(said, split=said.split or split) for said in corpus]
    listed = {name_of_path[said.path] for said in utterances if said.path in name_of_path}
    if 2 * len(listed) <= len(name_of_path) or (by_paths and _agree(by_paths, utterances)):
        return None

    notes = [f"{listing.root}: read through {' and '.join(lists)}"]
    for corpus in lists.values():
        notes += corpus.notes
    notes += left_out_notes(listing, listed, "the list")
    listing.used.update(lists)
    first = next(iter(lists.values()))
    return Corpus(utterances, listing.root, first.layout, notes, _joined_columns(lists.values()))


def _joined_columns(corpora: Collection[Corpus]) -> Iterator[tuple[str, list[str]]]:
    """A list that lacks one of the others' columns has empty cells in it."""
    tables = [(dict(corpus.extra_columns), ("",) * len(corpus)) for corpus in corpora]
    for heading in dict.fromkeys(heading for columns, _ in tables for heading in columns):
        yield heading, [cell for columns, empty in tables for cell in columns.get(heading, empty)]


def _readable_lists(listing: Listing) -> list[Corpus]:
    encoding = listing.encoding
    corpora: dict[Path, Corpus] = {}
    for file in _candidates(listing):
        folder = file.parent
        try:
            if file.name == "wav.scp":
                corpora[file] = read_kaldi(folder, encoding)
            elif file.name == INFO_FILE:
                export = folder.parent if split_of(folder.name) else folder
                corpora[export] = read_edge_impulse(export, info_files(export), encoding)
            elif voice_lists := common_voice_lists(folder):
                if folder not in corpora:
                    corpora[folder] = read_common_voice(folder, voice_lists, encoding)
            else:
                corpora[file] = read_manifest(file, encoding)
        except EncodingError:
            # Passing over a list of recordings could give them the wrong words.
            if mentions_audio(ascii_head(file)):
                raise
        except DataError:
            continue  # Most tables in a project are not lists of recordings.
    return list(corpora.values())


def _candidates(listing: Listing) -> list[Path]:
    """The shallowest first."""
    names = listing.tables
    names += [name for name in listing.others if file_name_of(name) in ("wav.scp", INFO_FILE)]
    current = [name for name in names if name not in SUPERSEDED_PATHS]
    current.sort(key=lambda name: name.count("/"))
    return [listing.root / name for name in current[:_MOST_LISTS_TRIED]]


def _relocated(corpus: Corpus, listing: Listing) -> Corpus:
    """Such manifests often give bare file names, or paths from the project's root."""
    if corpus.layout != "manifest" or all(said.path.exists() for said in corpus[:_PATHS_CHECKED]):
        return corpus
    by_file_name = grouped(listing.audio, file_name_of)

    def relocated(utterance: Utterance) -> Utterance:
        if not utterance.path.is_relative_to(corpus.source.parent):
            return utterance
        written = utterance.path.relative_to(corpus.source.parent).as_posix()
        namesakes = by_file_name[utterance.path.name]
        fitting = [name for name in namesakes if f"/{name}".endswith(f"/{written}")]
        if len(fitting) != 1:
            return utterance
        return replace(utterance, path=listing.root / fitting[0])

    return replace(corpus, utterances=tuple(map(relocated, corpus)))


def _agree(by_paths: Corpus, listed: list[Utterance]) -> bool:
    """Whether the list gives the same word to all recordings that share one by their paths."""
    word_by_path = {utterance.path: utterance.word for utterance in by_paths}
    pairs = {(word_by_path[said.path], said.word) for said in listed if said.path in word_by_path}
    return 0 < len(pairs) == len({word for word, _ in pairs})
