"""Loading a corpus from whatever the user points at."""

import unicodedata
from dataclasses import replace
from pathlib import Path

from wordrec._support.text import check_encoding
from wordrec._support.wording import counted, some
from wordrec.corpus.layouts.buried import read_buried_lists
from wordrec.corpus.layouts.common_voice import (
    common_voice_lists,
    is_common_voice_list,
    read_common_voice,
)
from wordrec.corpus.layouts.detection import UnknownLayout, detect
from wordrec.corpus.layouts.kaldi import read_kaldi
from wordrec.corpus.layouts.label_files import (
    LABEL_ENDINGS,
    are_long_recordings,
    label_pairs,
    read_label_files,
)
from wordrec.corpus.layouts.lhotse import LHOTSE_ENDINGS, lhotse_files, read_lhotse, with_partner
from wordrec.corpus.layouts.listing import Listing, has_audio_extension, list_folder
from wordrec.corpus.layouts.manifest import read_manifest
from wordrec.corpus.layouts.named import FOLDER_LAYOUTS, read_layout
from wordrec.corpus.layouts.names import split_of
from wordrec.corpus.layouts.patterns import Pattern, read_pattern
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError, SettingError, choices_hint

LAYOUTS = (*FOLDER_LAYOUTS, "manifest", "kaldi", "lhotse", "common-voice", "labels")


def load_corpus(
    path: str | Path,
    *,
    layout: str | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
    sequences: bool = False,
) -> Corpus:
    """List the utterances of a folder or a manifest.

    `layout` is one of LAYOUTS. By default it is worked out, from the paths and a sample of the
    audio; where that is unclear, the DataError offers patterns. `pattern`, such as
    "{word}/{speaker}_{take}.wav", describes any other folder. `encoding` is a manifest's
    legacy code page. With `sequences`, every label is words separated by spaces, as in a
    manifest's `words` column. Show the result's `notes` to the user.
    """
    if layout is not None and layout not in LAYOUTS:
        raise SettingError(f"--layout: {layout!r} is no layout. {choices_hint(layout, LAYOUTS)}")
    if layout is not None and pattern is not None:
        raise SettingError("Give --layout or --pattern, not both")
    if encoding is not None:
        check_encoding(encoding)
    path = Path(path)
    try:
        if not path.exists():
            raise DataError(f"{path}: there is no such file or folder")
        if path.is_dir():
            root = path.resolve()
            corpus = _with_own_split(_from_folder(root, layout, pattern, encoding), root)
        else:
            # A linked manifest's paths start from the link's folder, not its target's.
            corpus = _from_file(path.parent.resolve() / path.name, layout, pattern, encoding)
    except OSError as error:
        raise DataError(f"{error.filename or path}: cannot be read: {error.strerror}") from error
    if not corpus:
        raise DataError(". ".join([f"{corpus.source}: lists no utterances", *corpus.notes]))
    if sequences:
        corpus = replace(corpus, utterances=tuple(replace(u, is_sequence=True) for u in corpus))
    return _with_notes(corpus, _gap_notes(corpus))


def _from_file(file: Path, layout: str | None, pattern: str | None, encoding: str | None) -> Corpus:
    if pattern is not None or layout in FOLDER_LAYOUTS:
        option = "--pattern" if layout is None else f"--layout {layout}"
        raise SettingError(f"{option} describes a folder, and {file} is a file")
    if layout == "kaldi" or (layout is None and file.name == "wav.scp"):
        return read_kaldi(file.parent, encoding)
    if layout == "lhotse" or (layout is None and file.name.lower().endswith(LHOTSE_ENDINGS)):
        return read_lhotse(file, with_partner(file), encoding)
    if layout == "common-voice" or (layout is None and is_common_voice_list(file)):
        return read_common_voice(file, [file], encoding)
    if layout in (None, "labels") and (corpus := _from_label_file(file, encoding)):
        return corpus
    if layout is None and has_audio_extension(file.name):
        raise DataError(f"{file}: is one recording; a corpus is a folder or a manifest")
    return read_manifest(file, encoding)


def _from_folder(
    root: Path, layout: str | None, pattern: str | None, encoding: str | None
) -> Corpus:
    if pattern is not None:
        return _by_pattern(list_folder(root), pattern, encoding)
    entries = sorted(entry for entry in root.glob("[!.]*.*") if not has_audio_extension(entry.name))
    manifests = [entry for entry in entries if entry.name.lower() == "manifest.csv"]
    if layout == "manifest" or (layout is None and manifests):
        corpus = read_manifest(manifests[-1] if manifests else root / "manifest.csv", encoding)
        return _with_notes(corpus, _unlisted_notes(corpus, root))
    if layout == "kaldi" or (layout is None and root / "wav.scp" in entries):
        return read_kaldi(root, encoding)
    if layout == "lhotse" or (layout is None and lhotse_files(entries)):
        return read_lhotse(root, lhotse_files(entries), encoding)
    if layout == "common-voice" or (layout is None and _is_common_voice(root)):
        return read_common_voice(root, common_voice_lists(root), encoding)
    listing = list_folder(root)
    if layout == "labels":
        return read_label_files(listing, label_pairs(listing), encoding)
    return read_layout(listing, layout) if layout else _worked_out(listing, encoding)


def _is_common_voice(root: Path) -> bool:
    return (root / "clips").is_dir() and bool(common_voice_lists(root))


def _by_pattern(listing: Listing, text: str, encoding: str | None) -> Corpus:
    pattern = Pattern(text)
    if "word" not in pattern.fields and (pairs := label_pairs(listing)):
        return read_label_files(listing, pairs, encoding, pattern)
    return read_pattern(listing, text)


def _worked_out(listing: Listing, encoding: str | None) -> Corpus:
    pairs = label_pairs(listing)
    if are_long_recordings(listing, pairs, encoding):
        return read_label_files(listing, pairs, encoding)
    try:
        return detect(listing)
    except UnknownLayout as unknown:
        if corpus := read_buried_lists(listing, encoding, unknown.fallback):
            return corpus
        if unknown.fallback:
            return unknown.fallback
        if pairs:
            labelled = read_label_files(listing, pairs, encoding)
            if len(labelled) >= len(listing.audio) - len(pairs):
                return labelled
        raise DataError(str(unknown)) from None


def _from_label_file(file: Path, encoding: str | None) -> Corpus | None:
    if not file.name.lower().endswith(LABEL_ENDINGS):
        return None
    beside = sorted(
        entry.name for entry in file.parent.iterdir() if has_audio_extension(entry.name)
    )
    pairs = label_pairs(Listing(file.parent, beside, [], [file.name]))
    if not pairs and file.suffix.lower() == ".txt":
        return None
    return read_label_files(Listing(file.parent, list(pairs), [], []), pairs, encoding)


def _with_own_split(corpus: Corpus, root: Path) -> Corpus:
    """A folder `test` beside a folder `train` is the test split even when it is given alone."""
    if split_of(root.name) != "test" or corpus.layout == "manifest":
        return corpus
    if not any(split_of(entry.name) == "train" for entry in root.parent.glob("*")):
        return corpus
    return replace(corpus, utterances=tuple(replace(u, split="test") for u in corpus))


def _with_notes(corpus: Corpus, notes: list[str]) -> Corpus:
    return replace(corpus, notes=(*corpus.notes, *notes))


def _unlisted_notes(corpus: Corpus, root: Path) -> list[str]:
    try:
        present = list_folder(root).audio
    except DataError:  # A closed subfolder matters only if the manifest points into it.
        return []
    listed = {unicodedata.normalize("NFC", utterance.path.as_posix()) for utterance in corpus}
    top = root.as_posix()
    unlisted = [n for n in present if unicodedata.normalize("NFC", f"{top}/{n}") not in listed]
    if not unlisted:
        return []
    return [
        f"{corpus.source}: left out {counted(len(unlisted), 'audio file')} that it does not list "
        f"(--layout or --pattern reads the folder instead): {some(unlisted)}"
    ]


def _gap_notes(corpus: Corpus) -> list[str]:
    notes = []
    for label in ("speaker", "fold"):
        lacking = [utterance for utterance in corpus if getattr(utterance, label) is None]
        if 0 < len(lacking) < len(corpus):
            notes.append(
                f"{corpus.source}: no {label} is given for {counted(len(lacking), 'utterance')}, "
                f"such as {lacking[0].name}"
            )
    return notes
