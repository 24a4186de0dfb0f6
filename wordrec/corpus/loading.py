"""Loading a corpus from whatever the user points at."""

import unicodedata
from dataclasses import replace
from pathlib import Path

from wordrec._support.text import check_encoding
from wordrec._support.wording import counted, some
from wordrec.corpus.layouts.kaldi import read_kaldi
from wordrec.corpus.layouts.lhotse import LHOTSE_ENDINGS, lhotse_files, read_lhotse, with_partner
from wordrec.corpus.layouts.listing import has_audio_extension, list_folder
from wordrec.corpus.layouts.manifest import read_manifest
from wordrec.corpus.layouts.named import FOLDER_LAYOUTS, read_layout
from wordrec.corpus.layouts.patterns import read_pattern
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError, SettingError, choices_hint

LAYOUTS = (*FOLDER_LAYOUTS, "manifest", "kaldi", "lhotse")


def load_corpus(
    path: str | Path,
    *,
    layout: str | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
    sequences: bool = False,
) -> Corpus:
    """List the utterances of a folder or a manifest. No audio is opened.

    `layout` is one of LAYOUTS, and is detected by default. `pattern`, such as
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
            corpus = _from_folder(path.resolve(), layout, pattern, encoding)
        else:
            # A linked manifest's paths start from the link's folder, not its target's.
            corpus = _from_file(path.parent.resolve() / path.name, layout, pattern, encoding)
    except OSError as error:
        raise DataError(f"{error.filename or path}: cannot be read: {error.strerror}") from error
    if not corpus:
        raise DataError(f"{corpus.source}: lists no utterances")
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
    if layout is None and has_audio_extension(file.name):
        raise DataError(f"{file}: is one recording; a corpus is a folder or a manifest")
    return read_manifest(file, encoding)


def _from_folder(
    root: Path, layout: str | None, pattern: str | None, encoding: str | None
) -> Corpus:
    if pattern is not None:
        return read_pattern(list_folder(root), pattern)
    entries = sorted(entry for entry in root.glob("[!.]*.*") if not has_audio_extension(entry.name))
    manifests = [entry for entry in entries if entry.name.lower() == "manifest.csv"]
    if layout == "manifest" or (layout is None and manifests):
        corpus = read_manifest(manifests[-1] if manifests else root / "manifest.csv", encoding)
        return _with_notes(corpus, _unlisted_notes(corpus, root))
    if layout == "kaldi" or (layout is None and root / "wav.scp" in entries):
        return read_kaldi(root, encoding)
    if layout == "lhotse" or (layout is None and lhotse_files(entries)):
        return read_lhotse(root, lhotse_files(entries), encoding)
    return read_layout(list_folder(root), layout)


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
