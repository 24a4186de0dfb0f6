"""Lists of labels that lie deeper in a folder, or under a name of their own."""

from dataclasses import replace
from pathlib import Path

from wordrec._support.arrays import grouped
from wordrec._support.text_files import EncodingError
from wordrec._support.wording import some
from wordrec.corpus.layouts import names
from wordrec.corpus.layouts.common_voice import common_voice_lists, read_common_voice
from wordrec.corpus.layouts.edge_impulse import INFO_FILE, info_files, read_edge_impulse
from wordrec.corpus.layouts.kaldi import read_kaldi
from wordrec.corpus.layouts.listing import Listing, left_out_notes
from wordrec.corpus.layouts.manifest import read_manifest
from wordrec.corpus.layouts.pairing import names_audio
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError

_MOST_LISTS_TRIED = 30
_LEAST_FRACTION_FOUND = 0.9


def read_buried_lists(
    listing: Listing, encoding: str | None, by_paths: Corpus | None
) -> Corpus | None:
    """The corpus that such lists give, if they label most of the audio and do not compete.

    `by_paths` is a reading that the audio did not confirm. It gives way only to a list that
    groups the recordings differently.
    """
    found = {}
    present = {listing.root / name: name for name in listing.audio}
    for corpus in _lists(listing, encoding):
        corpus = _relocated(corpus, listing)
        if corpus and sum(u.path in present for u in corpus) >= _LEAST_FRACTION_FOUND * len(corpus):
            found[corpus.source.relative_to(listing.root).as_posix()] = corpus
    parts = {name: names.split_in(corpus.source.stem) for name, corpus in found.items()}
    if len(found) > 1 and not (all(parts.values()) and len(set(parts.values())) == len(parts)):
        if by_paths:
            return None
        raise DataError(f"{listing.root}: holds several lists; give one of them: {some(found, 10)}")
    utterances = [replace(u, split=u.split or parts[n]) for n, own in found.items() for u in own]
    listed = {present[u.path] for u in utterances if u.path in present}
    if 2 * len(listed) <= len(present) or (by_paths and _agree(by_paths, utterances)):
        return None
    notes = [
        f"{listing.root}: read through {' and '.join(found)}",
        *(note for corpus in found.values() for note in corpus.notes),
        *left_out_notes(listing, listed, "the list"),
    ]
    listing.used.update(found)
    first, *rest = found.values()
    columns = () if rest else first.extra_columns
    return Corpus(utterances, listing.root, first.layout, notes, columns)


def _lists(listing: Listing, encoding: str | None) -> list[Corpus]:
    tables = [name for name in listing.documents if name.lower().endswith((".csv", ".tsv"))]
    fixed = [name for name in listing.others if name.rpartition("/")[2] in ("wav.scp", INFO_FILE)]
    current = [name for name in (*tables, *fixed) if not names.is_a("superseded", name)]
    shallow_first = sorted(current, key=lambda name: name.count("/"))
    corpora: dict[Path, Corpus] = {}
    for file in (listing.root / name for name in shallow_first[:_MOST_LISTS_TRIED]):
        try:
            if file.name == "wav.scp":
                corpora[file] = read_kaldi(file.parent, encoding)
            elif file.name == INFO_FILE:
                export = file.parent.parent if names.split_of(file.parent.name) else file.parent
                corpora[export] = read_edge_impulse(export, info_files(export), encoding)
            elif not (files := common_voice_lists(file.parent)):
                corpora[file] = read_manifest(file, encoding)
            elif file.parent not in corpora:
                corpora[file.parent] = read_common_voice(file.parent, files, encoding)
        except EncodingError:
            # Passing over a list of recordings could give them the wrong words.
            if names_audio(file):
                raise
        except DataError:
            continue  # Most tables in a project are not lists of recordings.
    return list(corpora.values())


def _relocated(corpus: Corpus, listing: Listing) -> Corpus:
    """Such lists often give bare file names, or paths from the project's root."""
    by_name = grouped(listing.audio, lambda name: name.rpartition("/")[2])

    def relocated(utterance: Utterance) -> Utterance:
        if not utterance.path.is_relative_to(corpus.source.parent):
            return utterance
        written = utterance.path.relative_to(corpus.source.parent).as_posix()
        endings = [n for n in by_name[utterance.path.name] if f"/{n}".endswith(f"/{written}")]
        path = listing.root / endings[0] if len(endings) == 1 else utterance.path
        return replace(utterance, path=path)

    is_in_place = corpus.layout != "manifest" or all(u.path.exists() for u in corpus[:20])
    return corpus if is_in_place else replace(corpus, utterances=tuple(map(relocated, corpus)))


def _agree(corpus: Corpus, utterances: list[Utterance]) -> bool:
    words = {utterance.path: utterance.word for utterance in corpus}
    pairs = {(words[u.path], u.word) for u in utterances if u.path in words}
    return 0 < len(pairs) == len({word for word, _ in pairs})
