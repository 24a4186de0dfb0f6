"""Loading a corpus from whatever the user points at."""

import unicodedata
from dataclasses import replace
from pathlib import Path

from wordrec._support.text_files import EncodingError, check_encoding
from wordrec._support.wording import counted, noted
from wordrec.corpus.layouts import common_voice
from wordrec.corpus.layouts.buried import read_buried_lists
from wordrec.corpus.layouts.detection import UnknownLayout, detect, negative_notes, strings_in_names
from wordrec.corpus.layouts.edge_impulse import INFO_FILE, info_files, read_edge_impulse
from wordrec.corpus.layouts.kaldi import read_kaldi
from wordrec.corpus.layouts.label_files import read_label_files
from wordrec.corpus.layouts.lhotse import LHOTSE_ENDINGS, lhotse_files, read_lhotse, with_partner
from wordrec.corpus.layouts.listing import Listing, has_audio_extension, list_folder
from wordrec.corpus.layouts.manifest import read_manifest
from wordrec.corpus.layouts.master_labels import (
    is_master_file,
    master_files,
    read_master_file,
    read_master_files,
)
from wordrec.corpus.layouts.named import FOLDER_LAYOUTS, read_layout
from wordrec.corpus.layouts.names import split_of
from wordrec.corpus.layouts.overruling import overruling_labels
from wordrec.corpus.layouts.pairing import LABEL_ENDINGS, label_pairs, unused_label_notes
from wordrec.corpus.layouts.patterns import Pattern, read_pattern
from wordrec.corpus.layouts.strings import with_strings
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError, MissingFileError, SettingError, choices_hint

# Their transcripts do not say whether they are words or strings.
_TRANSCRIBED_LISTS = ("kaldi", "lhotse", "common-voice")
LAYOUTS = (*FOLDER_LAYOUTS, "manifest", *_TRANSCRIBED_LISTS, "edge-impulse", "htk", "labels")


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
            raise MissingFileError(f"{path}: there is no such file or folder")
        if path.is_dir():
            root = path.resolve()
            corpus = _with_own_split(_from_folder(root, layout, pattern, encoding), root)
        else:
            # A linked manifest's paths start from the link's folder, not its target's.
            corpus = _from_file(path.parent.resolve() / path.name, layout, pattern, encoding)
    except EncodingError as error:
        raise EncodingError(
            f"{error}, or name its encoding with --encoding (cp1252 is Windows in western Europe "
            "and the Americas)"
        ) from None
    except OSError as error:
        raise DataError(f"{error.filename or path}: cannot be read: {error.strerror}") from error
    if not corpus:
        raise DataError(". ".join([f"{corpus.source}: lists no utterances", *corpus.notes]))
    if sequences:
        corpus = replace(corpus, utterances=tuple(replace(u, is_sequence=True) for u in corpus))
    elif corpus.layout in _TRANSCRIBED_LISTS:
        corpus = with_strings(corpus)
    return _with_notes(corpus, _gap_notes(corpus))


def manifest_in(folder: Path) -> Path | None:
    """The folder's own manifest: `manifest.csv` in any letter case, with lower case preferred."""
    named = [entry for entry in folder.glob("*.*") if entry.name.lower() == "manifest.csv"]
    return max(named, key=lambda entry: entry.name, default=None)


def _from_file(file: Path, layout: str | None, pattern: str | None, encoding: str | None) -> Corpus:
    if pattern is not None or layout in FOLDER_LAYOUTS:
        option = "--pattern" if layout is None else f"--layout {layout}"
        raise SettingError(f"{option} describes a folder, and {file} is a file")
    if layout == "kaldi" or (layout is None and file.name == "wav.scp"):
        return read_kaldi(file.parent, encoding)
    if layout == "lhotse" or (layout is None and file.name.lower().endswith(LHOTSE_ENDINGS)):
        return read_lhotse(file, with_partner(file), encoding)
    if layout == "common-voice" or (layout is None and common_voice.is_common_voice_list(file)):
        return common_voice.read_common_voice(file, [file], encoding)
    if layout == "edge-impulse" or (layout is None and file.name.lower() == INFO_FILE):
        return read_edge_impulse(file, [file], encoding)
    if layout == "htk" or (layout in (None, "labels") and is_master_file(file.name)):
        return read_master_file(file, encoding)
    if layout in (None, "labels") and (corpus := _from_label_file(file, encoding)):
        return corpus
    if layout is None and has_audio_extension(file.name):
        raise DataError(f"{file}: is one recording; a corpus is a folder or a manifest")
    return read_manifest(file, encoding)


def _from_folder(
    root: Path, layout: str | None, pattern: str | None, encoding: str | None
) -> Corpus:
    if pattern is None and (listed := _from_own_lists(root, layout, encoding)) is not None:
        return listed
    listing = list_folder(root, encoding)
    if layout in FOLDER_LAYOUTS:
        corpus = read_layout(listing, layout)
    elif layout == "htk":
        corpus = _from_master_files(listing, encoding) or _from_labels(listing, encoding)
    elif layout == "labels":
        corpus = _from_labels(listing, encoding)
    elif pattern is None:
        corpus = _worked_out(listing, encoding)
    else:
        fields = Pattern(pattern)
        labelled = "word" not in fields.fields and (
            read_label_files(listing, encoding, fields)
            or _from_master_files(listing, encoding, fields)
        )
        corpus = labelled or read_pattern(listing, pattern)
    return _with_notes(corpus, unused_label_notes(listing) + negative_notes(listing))


def _from_own_lists(root: Path, layout: str | None, encoding: str | None) -> Corpus | None:
    is_voice = (root / "clips").is_dir() and common_voice.common_voice_lists(root)
    entries = sorted(entry for entry in root.glob("[!.]*.*") if not has_audio_extension(entry.name))
    manifest = manifest_in(root)
    if layout == "manifest" or (layout is None and manifest):
        corpus = read_manifest(manifest or root / "manifest.csv", encoding)
        return _with_notes(corpus, _unlisted_notes(corpus, root))
    if layout == "kaldi" or (layout is None and root / "wav.scp" in entries):
        return read_kaldi(root, encoding)
    if layout == "lhotse" or (layout is None and lhotse_files(entries)):
        return read_lhotse(root, lhotse_files(entries), encoding)
    if layout == "common-voice" or (layout is None and is_voice):
        return common_voice.read_common_voice(root, common_voice.common_voice_lists(root), encoding)
    if layout == "edge-impulse" or (layout is None and info_files(root)):
        corpus = read_edge_impulse(root, info_files(root), encoding)
        return _with_notes(corpus, _unlisted_notes(corpus, root))
    return None


def _from_master_files(
    listing: Listing, encoding: str | None, pattern: Pattern | None = None
) -> Corpus | None:
    return read_master_files(listing, master_files(listing), encoding, pattern, insists=True)


def _from_labels(listing: Listing, encoding: str | None) -> Corpus:
    if corpus := read_label_files(listing, encoding):
        return corpus
    cause = "no recording has a label file, TextGrid or transcript of its name"
    raise DataError(". ".join([f"{listing.root}: {cause}", *unused_label_notes(listing)]))


def _worked_out(listing: Listing, encoding: str | None) -> Corpus:
    if labelled := read_label_files(listing, encoding, insists=False):
        return labelled
    try:
        by_paths = detect(listing)
    except UnknownLayout as unknown:
        return _without_sure_paths(listing, encoding, unknown)
    if labelled := overruling_labels(listing, encoding, by_paths, is_confirmed=True):
        return labelled
    is_by_folder = by_paths.layout in ("folders", "speech-commands")
    return by_paths if is_by_folder else strings_in_names(listing) or by_paths


def _without_sure_paths(listing: Listing, encoding: str | None, unknown: UnknownLayout) -> Corpus:
    if listed := read_buried_lists(listing, encoding, unknown.fallback):
        return listed
    if unknown.fallback:
        labelled = overruling_labels(listing, encoding, unknown.fallback, is_confirmed=False)
        return labelled or strings_in_names(listing) or unknown.fallback
    if labelled := _from_master_files(listing, encoding):
        return labelled
    if pairs := label_pairs(listing, timed=True)[0]:
        labelled = _from_labels(listing, encoding)
        if len(labelled) >= len(listing.audio) - len(pairs):
            return labelled
        listing.used.clear()
    if strings := strings_in_names(listing):
        return strings
    notes = unused_label_notes(listing) + negative_notes(listing)
    raise DataError("\n".join([str(unknown), *notes])) from None


def _from_label_file(file: Path, encoding: str | None) -> Corpus | None:
    if not file.name.lower().endswith(LABEL_ENDINGS):
        return None
    beside = sorted(each.name for each in file.parent.iterdir() if has_audio_extension(each.name))
    listing = Listing(file.parent, beside, [], [file.name])
    if pairs := label_pairs(listing, timed=True)[0]:
        listing = replace(listing, audio=list(pairs))
    return _from_labels(listing, encoding) if pairs or file.suffix.lower() != ".txt" else None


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
        listing = list_folder(root)
    except DataError:  # A closed subfolder matters only if the list points into it.
        return []
    listed = {unicodedata.normalize("NFC", utterance.path.as_posix()) for utterance in corpus}
    top = listing.root.as_posix()
    rest = [n for n in listing.audio if unicodedata.normalize("NFC", f"{top}/{n}") not in listed]
    listing.used.add(corpus.source.name)
    if corpus.layout == "edge-impulse":
        listing.used.update(name for name in listing.others if name.endswith(INFO_FILE))
    remark = "left out {} that it does not list (--layout or --pattern reads the folder instead)"
    return noted(corpus.source, remark, rest, "audio file") + unused_label_notes(listing)


def _gap_notes(corpus: Corpus) -> list[str]:
    notes = []
    for label in ("speaker", "fold"):
        lacking = [utterance for utterance in corpus if getattr(utterance, label) is None]
        if 0 < len(lacking) < len(corpus):
            cause = f"no {label} is given for {counted(len(lacking), 'utterance')}"
            notes.append(f"{corpus.source}: {cause}, such as {lacking[0].name}")
    return notes
