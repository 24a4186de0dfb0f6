"""Adding takes to a corpus folder, so that it is whole at every moment.

A corpus with a manifest holds only what that lists. So new files are written under free names, one
rename of the manifest then makes the whole change, and replaced files are deleted last. A folder
that has no manifest gets one first, and loses it afterwards if the folders alone say the same.
"""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import NamedTuple

import soundfile

from wordrec._support.arrays import Floats
from wordrec._support.grouping import grouped
from wordrec._support.output import check_writable, writing
from wordrec._support.partials import clear_abandoned, partial_in, taking_turns
from wordrec._support.safe_text import file_name_text
from wordrec._support.wording import some
from wordrec.corpus.committing import TAKE_NAME, ManifestEdit, NewTake, commit, commit_to_unlisted
from wordrec.corpus.layouts.detection import UnknownLayout, detect
from wordrec.corpus.layouts.labels.htk import has_htk_times
from wordrec.corpus.layouts.labels.mlf import master_files
from wordrec.corpus.layouts.labels.pairing import label_pairs
from wordrec.corpus.layouts.listing import Listing, list_folder
from wordrec.corpus.layouts.lists.edge_impulse import info_files
from wordrec.corpus.layouts.lists.lhotse import lhotse_files
from wordrec.corpus.layouts.lists.manifest import read_manifest
from wordrec.corpus.layouts.lists.manifest_writing import encode_manifest
from wordrec.corpus.layouts.paths.known_layouts import FOLDER_LAYOUTS
from wordrec.corpus.loading import manifest_in, read_corpus
from wordrec.corpus.manifest_editing import ManifestText
from wordrec.corpus.utterances import Corpus, Utterance
from wordrec.errors import DataError, warn

# In these, the paths alone give the labels.
_LAYOUTS_OF_PATHS = (*FOLDER_LAYOUTS, "inferred")
# Speech Commands' lists of its official split.
_SPLIT_LISTS = ("validation_list.txt", "testing_list.txt")


class Change(NamedTuple):
    """Takes to add, and the rows of the corpus that they replace."""

    added: Sequence[NewTake]
    replaced_rows: Collection[int] = ()


def corpus_so_far(folder: Path) -> Corpus:
    """What the folder holds, which may be nothing. Raises DataError if takes cannot be added."""
    check_writable(folder, folder=True)
    root = folder.resolve()
    if manifest := manifest_in(root):
        return read_manifest(manifest, None)
    return _unlisted_corpus(root) if root.is_dir() else Corpus([])


def check_can_list(folder: Path, words: Sequence[str], speaker: str | None) -> None:
    """Fail now, and not after somebody has spoken, if the manifest cannot hold these names."""
    root = folder.resolve()
    rows = [Utterance(root / file_name_text(word) / "take01.wav", word, speaker) for word in words]
    if manifest := manifest_in(root):
        ManifestText(manifest).edited((), rows)
    else:
        encode_manifest(Corpus(rows), root / "manifest.csv")


def is_take(path: Path, folder: Path) -> bool:
    """Whether wordrec may have written `path` into the corpus `folder`. No other is replaced."""
    return path.parent.parent == folder.resolve() and bool(TAKE_NAME.fullmatch(path.name))


def add_takes(folder: Path, decide: Callable[[Corpus], Change]) -> list[Path]:
    """Make the change that `decide` chooses for the corpus, and return the new takes' paths.

    Runs that share the folder take turns, and `decide` is asked during this run's turn. After a
    failure or a kill, the corpus holds either all of the change or none of it. A folder without
    a manifest gains one: see `manifest_only_if_needed`.
    """
    root = folder.resolve()
    with writing(folder):
        if not root.exists():
            paths = _create(root, decide)
            if paths is not None:
                return paths
        clear_abandoned(root)
        # Nothing inside may use `_support.output` on this folder, which would wait for this turn.
        with taking_turns(root):
            return _change(root, decide)


@contextmanager
def manifest_only_if_needed(folder: Path) -> Iterator[None]:
    """Afterwards, remove a manifest that `add_takes` made if the paths alone say the same.

    A file that is put in a word's folder later is then part of the corpus. The check reads audio,
    and is too slow to make after every take.
    """
    root = folder.resolve()
    had_manifest = manifest_in(root) is not None
    had_audio = not had_manifest and root.is_dir() and bool(list_folder(root).audio)
    try:
        yield
    finally:
        manifest = None if had_manifest else manifest_in(root)
        if manifest is not None:
            _drop_if_needless(manifest)
            if had_audio and manifest.exists():
                warn(
                    f"{folder}: its paths cannot label the new takes, so manifest.csv lists the "
                    "corpus. A file that you add by hand needs a row there"
                )


def read_take(path: Path) -> tuple[Floats, int]:
    """The very samples and rate that `wav_bytes` was given. `read_recording` would centre them."""
    try:
        samples, rate_hz = soundfile.read(
            BytesIO(path.read_bytes()), dtype="float32", always_2d=True
        )
    except (OSError, soundfile.SoundFileError) as error:
        raise DataError(f"{path}: cannot be read: {error}") from error
    return samples[:, 0], rate_hz


def _unlisted_corpus(root: Path) -> Corpus:
    """The corpus of a folder without a manifest, if a manifest could stand in for its paths."""
    listing = list_folder(root)
    if not (listing.audio or _has_list_files(root)):
        return Corpus([])
    try:
        corpus = read_corpus(root)
    except DataError as error:
        remedy = "Name another folder with -o, or mend this"
        raise DataError(f"{root}: takes cannot be added to it. {remedy}:\n{error}") from None
    if (
        corpus.layout not in _LAYOUTS_OF_PATHS
        or _has_split_lists(corpus)
        or _has_htk_labels(listing)
    ):
        raise DataError(
            f"{root}: keeps its labels or its split in files of its own, which a manifest of new "
            "takes would hide. Name another folder with -o. Or give those files up for a manifest, "
            f"with `wordrec prepare {root} -o {root / 'manifest.csv'}`, and correct that"
        )
    return corpus


def _has_list_files(root: Path) -> bool:
    """Kaldi's, lhotse's or Edge Impulse's, which may name audio that lies elsewhere."""
    return bool((root / "wav.scp").exists() or lhotse_files(root.iterdir()) or info_files(root))


def _has_split_lists(corpus: Corpus) -> bool:
    if corpus.layout != "speech-commands":
        return False
    top = corpus[0].path.parent.parent
    return any((top / name).exists() for name in _SPLIT_LISTS)


def _has_htk_labels(listing: Listing) -> bool:
    """A corpus with these is read by its paths only for as long as the two agree."""
    if master_files(listing):
        return True
    label_files = label_pairs(listing, timed=True).file_of.values()
    return any(has_htk_times(listing.root / file) for file in label_files)


def _create(root: Path, decide: Callable[[Corpus], Change]) -> list[Path] | None:
    """A new corpus appears only once it is complete. None if another run made the folder first."""
    root.parent.mkdir(parents=True, exist_ok=True)
    clear_abandoned(root.parent)
    with partial_in(root.parent) as scratch:
        staged = scratch / root.name
        staged.mkdir(parents=True)
        paths = _change(staged, decide)
        try:
            staged.rename(root)
        except OSError:
            if root.is_dir():
                return None
            raise
    return [root / path.relative_to(staged) for path in paths]


def _change(root: Path, decide: Callable[[Corpus], Change]) -> list[Path]:
    manifest_path = manifest_in(root)
    manifest = ManifestText(manifest_path) if manifest_path else None
    earlier = manifest.corpus if manifest else _unlisted_corpus(root)
    change = decide(earlier)
    if not change.added:
        return []

    removed_rows = {*change.replaced_rows, *_deleted_rows(earlier, root)}
    kept = [utterance for row, utterance in enumerate(earlier) if row not in removed_rows]
    added = _placed(change.added, root, earlier, kept)

    if manifest:
        after = manifest.edited(removed_rows, added)
        commit(ManifestEdit(manifest.path, manifest.data, after, kept, added), change.added)
    else:
        manifest_path = root / "manifest.csv"
        before = encode_manifest(earlier, manifest_path)
        after = encode_manifest(Corpus([*kept, *added]), manifest_path)
        commit_to_unlisted(ManifestEdit(manifest_path, before, after, kept, added), change.added)

    replaced_paths = {earlier[row].path for row in change.replaced_rows}
    # Another row may list another part of the same file.
    _delete(replaced_paths - {utterance.path for utterance in kept})
    return [utterance.path for utterance in added]


def _deleted_rows(corpus: Corpus, root: Path) -> list[int]:
    """The rows of takes whose files are gone. Deleting a take's file is how people drop it."""
    rows = []
    for row, utterance in enumerate(corpus):
        path = utterance.path
        # The cheapest test comes first, since this runs after every take.
        if TAKE_NAME.fullmatch(path.name) and not os.path.lexists(path) and is_take(path, root):
            rows.append(row)
    if rows:
        paths = some([corpus[row].path for row in rows])
        warn(f"{root}: its manifest will no longer list what was deleted: {paths}")
    return rows


def _placed(
    takes: Sequence[NewTake], root: Path, earlier: Corpus, kept: list[Utterance]
) -> list[Utterance]:
    """Each take with a free path, and numbered after its speaker's other takes of the word."""
    # Some disks ignore letter case. A listed name is never free, even if its file is missing.
    used_names = {str(utterance.path).casefold() for utterance in earlier}
    free_paths: dict[Path, Iterator[Path]] = {}
    by_speaker = grouped(earlier, lambda utterance: utterance.speaker)
    last_numbers = Counter[tuple[str, str | None]]()
    for utterance in kept:
        key = (utterance.word, utterance.speaker)
        last_numbers[key] = max(last_numbers[key], utterance.take or 0)

    added = []
    for take in takes:
        last_numbers[take.word, take.speaker] += 1
        number = last_numbers[take.word, take.speaker]
        # A speaker's new takes stay on the same side of a test as their others.
        sides = {(other.fold, other.split) for other in by_speaker.get(take.speaker, [])}
        fold, split = sides.pop() if len(sides) == 1 else (None, None)
        stem = root / file_name_text(take.word) / take.kind
        path = next(free_paths.setdefault(stem, _free_paths(stem, used_names)))
        added.append(Utterance(path, take.word, take.speaker, fold, take=number, split=split))
    return added


def _free_paths(stem: Path, used_names: set[str]) -> Iterator[Path]:
    for number in count(1):
        path = stem.with_name(f"{stem.name}{number:02}.wav")
        if str(path).casefold() not in used_names and not os.path.lexists(path):
            used_names.add(str(path).casefold())
            yield path


def _delete(paths: set[Path]) -> None:
    for path in sorted(paths):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            warn(f"{path}: is out of the corpus, but cannot be deleted: {error.strerror}")


def _drop_if_needless(manifest: Path) -> None:
    """It stays if it says more than the paths do, even in a note, or if it cannot be checked."""
    with suppress(DataError, OSError), taking_turns(manifest.parent):
        listed = read_manifest(manifest, None)
        has_other_lines = manifest.read_bytes().count(b"\n") > len(listed) + 1
        if has_other_lines or listed.extra_columns or listed.speakers:
            return
        if _labels(_by_paths(manifest.parent)) == _labels(listed):
            manifest.unlink()


def _by_paths(root: Path) -> Sequence[Utterance]:
    """What the folder would be read as without its manifest."""
    try:
        return detect(list_folder(root))
    except UnknownLayout as unknown:
        return unknown.fallback or []


def _labels(utterances: Sequence[Utterance]) -> set[Utterance]:
    return {replace(utterance, take=None) for utterance in utterances}
