"""Loading a corpus from whatever the user points at: the order in which readers are tried."""

import unicodedata
from dataclasses import replace
from pathlib import Path

from wordrec._support.text_files import EncodingError, check_encoding
from wordrec._support.wording import counted, noted
from wordrec.corpus.layouts.detection import UnknownLayout, detect, negative_notes
from wordrec.corpus.layouts.labels.label_files import read_label_files
from wordrec.corpus.layouts.labels.labels_or_paths import labels_if_better
from wordrec.corpus.layouts.labels.mlf import is_master_file, read_master_file, read_master_files
from wordrec.corpus.layouts.labels.pairing import LABEL_ENDINGS, label_pairs
from wordrec.corpus.layouts.labels.unused_files import unused_label_notes
from wordrec.corpus.layouts.listing import (
    HEARD_WORDS_FILE,
    Listing,
    has_audio_extension,
    list_folder,
)
from wordrec.corpus.layouts.lists.common_voice import (
    common_voice_lists,
    is_common_voice_list,
    read_common_voice,
)
from wordrec.corpus.layouts.lists.edge_impulse import INFO_FILE, info_files, read_edge_impulse
from wordrec.corpus.layouts.lists.kaldi import read_kaldi
from wordrec.corpus.layouts.lists.lhotse import (
    LHOTSE_ENDINGS,
    lhotse_files,
    read_lhotse,
    with_partner,
)
from wordrec.corpus.layouts.lists.manifest import read_manifest
from wordrec.corpus.layouts.lists.search import search_for_lists
from wordrec.corpus.layouts.paths.known_layouts import FOLDER_LAYOUTS, read_layout
from wordrec.corpus.layouts.paths.patterns import Pattern, read_pattern
from wordrec.corpus.layouts.paths.strings_in_names import strings_in_names
from wordrec.corpus.layouts.splits import split_of
from wordrec.corpus.layouts.word_strings import as_strings_if_they_vary
from wordrec.corpus.utterances import Corpus
from wordrec.errors import DataError, MissingFileError, SettingError, choices_hint

# Their transcripts do not say whether they are words or strings.
_TRANSCRIBED_LISTS = ("kaldi", "lhotse", "common-voice")
_LIST_LAYOUTS = ("manifest", *_TRANSCRIBED_LISTS, "edge-impulse")
LAYOUTS = (*FOLDER_LAYOUTS, *_LIST_LAYOUTS, "htk", "labels")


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
    "{word}/{speaker}_{take}.wav", describes any other folder. `encoding` is that of lists and
    label files without a byte-order mark, and is UTF-8 by default. With `sequences`, every label
    is words separated by spaces, as in a manifest's `words` column. Show the result's `notes` to
    the user.
    """
    if layout is not None and layout not in LAYOUTS:
        raise SettingError(f"--layout: {layout!r} is no layout. {choices_hint(layout, LAYOUTS)}")
    if layout is not None and pattern is not None:
        raise SettingError("Give --layout or --pattern, not both")
    if encoding is not None:
        check_encoding(encoding)

    try:
        return read_corpus(Path(path), layout, pattern, encoding, sequences)
    except EncodingError as error:
        raise EncodingError(
            f"{error}, or name its encoding with --encoding (cp1252 is Windows in western Europe "
            "and the Americas)"
        ) from None


def read_corpus(
    path: Path,
    layout: str | None = None,
    pattern: str | None = None,
    encoding: str | None = None,
    sequences: bool = False,
) -> Corpus:
    """`load_corpus`, for a corpus to which --encoding does not apply, so no error offers it."""
    try:
        corpus = _from_path(path, layout, pattern, encoding)
    except OSError as error:
        raise DataError(f"{error.filename or path}: cannot be read: {error.strerror}") from error
    if not corpus:
        raise DataError(". ".join([f"{corpus.source}: lists no utterances", *corpus.notes]))

    if sequences:
        utterances = tuple(replace(utterance, is_sequence=True) for utterance in corpus)
        corpus = replace(corpus, utterances=utterances)
    elif corpus.layout in _TRANSCRIBED_LISTS:
        corpus = as_strings_if_they_vary(corpus)
    return _with_notes(corpus, _missing_label_notes(corpus))


def manifest_in(folder: Path) -> Path | None:
    """The folder's own manifest: `manifest.csv` in any letter case, with lower case preferred."""
    named = [entry for entry in folder.glob("*.*") if entry.name.lower() == "manifest.csv"]
    return max(named, key=lambda entry: entry.name, default=None)


def _from_path(path: Path, layout: str | None, pattern: str | None, encoding: str | None) -> Corpus:
    if not path.exists():
        raise MissingFileError(f"{path}: there is no such file or folder")
    if path.is_dir():
        root = path.resolve()
        return _as_test_split_if_named_so(_from_folder(root, layout, pattern, encoding), root)

    # A linked manifest's paths start from the link's folder, not its target's.
    file = path.parent.resolve() / path.name
    if pattern is not None or layout in FOLDER_LAYOUTS:
        option = "--pattern" if layout is None else f"--layout {layout}"
        raise SettingError(f"{option} describes a folder, and {file} is a file")
    return _from_file(file, layout, encoding)


def _from_file(file: Path, given_layout: str | None, encoding: str | None) -> Corpus:
    layout = given_layout or _layout_of_file(file)
    if layout == "kaldi":
        return read_kaldi(file.parent, encoding)
    if layout == "lhotse":
        return read_lhotse(file, with_partner(file), encoding)
    if layout == "common-voice":
        return read_common_voice(file, [file], encoding)
    if layout == "edge-impulse":
        return read_edge_impulse(file, [file], encoding)
    if layout == "htk" or (layout == "labels" and is_master_file(file.name)):
        return read_master_file(file, encoding)
    if layout == "labels" and file.name.lower().endswith(LABEL_ENDINGS):
        return _from_label_file(file, encoding)
    if given_layout is None and has_audio_extension(file.name):
        raise DataError(f"{file}: is one recording; a corpus is a folder or a manifest")
    return read_manifest(file, encoding)


def _layout_of_file(file: Path) -> str:
    name = file.name.lower()
    if file.name == "wav.scp":
        return "kaldi"
    if name.endswith(LHOTSE_ENDINGS):
        return "lhotse"
    if is_common_voice_list(file):
        return "common-voice"
    if name == INFO_FILE:
        return "edge-impulse"
    if is_master_file(name):
        return "htk"
    if name.endswith(LABEL_ENDINGS):
        return "labels"
    return "manifest"


def _from_label_file(file: Path, encoding: str | None) -> Corpus:
    """The recording beside it that it labels. A `.txt` file that labels none is a manifest."""
    beside = sorted(path.name for path in file.parent.iterdir() if has_audio_extension(path.name))
    listing = Listing(file.parent, beside, others=[], documents=[file.name], encoding=encoding)
    if labelled := list(label_pairs(listing, timed=True).file_of):
        return _from_label_files(replace(listing, audio=labelled))
    if file.suffix.lower() == ".txt":
        return read_manifest(file, encoding)
    return _from_label_files(listing)


def _from_folder(
    root: Path, layout: str | None, pattern: str | None, encoding: str | None
) -> Corpus:
    if layout is None and pattern is None:
        layout = _layout_of_list_in(root)
    if layout in _LIST_LAYOUTS:
        return _from_list_in(root, layout, encoding)

    listing = list_folder(root, encoding)
    if pattern is not None:
        corpus = _from_pattern(listing, pattern)
    elif layout is None:
        corpus = _worked_out(listing)
    elif layout == "htk":
        corpus = read_master_files(listing) or _from_label_files(listing)
    elif layout == "labels":
        corpus = _from_label_files(listing)
    else:
        corpus = read_layout(listing, layout)
    notes = unused_label_notes(listing) + negative_notes(listing)
    if (root / HEARD_WORDS_FILE).exists():
        notes.append(f"{root}: its labels are a listener's guesses, which `wordrec review` checks")
    return _with_notes(corpus, notes)


def _layout_of_list_in(root: Path) -> str | None:
    """That of the list at the top of a folder, if it has one."""
    if manifest_in(root):
        return "manifest"
    files = _possible_lists_in(root)
    if root / "wav.scp" in files:
        return "kaldi"
    if lhotse_files(files):
        return "lhotse"
    if (root / "clips").is_dir() and common_voice_lists(root):
        return "common-voice"
    if info_files(root):
        return "edge-impulse"
    return None


def _possible_lists_in(root: Path) -> list[Path]:
    return [entry for entry in root.glob("[!.]*.*") if not has_audio_extension(entry.name)]


def _from_list_in(root: Path, layout: str, encoding: str | None) -> Corpus:
    if layout == "kaldi":
        return read_kaldi(root, encoding)
    if layout == "lhotse":
        return read_lhotse(root, lhotse_files(_possible_lists_in(root)), encoding)
    if layout == "common-voice":
        return read_common_voice(root, common_voice_lists(root), encoding)
    if layout == "edge-impulse":
        corpus = read_edge_impulse(root, info_files(root), encoding)
    else:
        corpus = read_manifest(manifest_in(root) or root / "manifest.csv", encoding)
    return _with_notes(corpus, _unlisted_notes(corpus, root))


def _from_pattern(listing: Listing, text: str) -> Corpus:
    """A pattern without `{word}` names the speakers, say, of recordings that have label files."""
    pattern = Pattern(text)
    if "word" not in pattern.fields:
        labelled = read_label_files(listing, pattern) or read_master_files(listing, pattern)
        if labelled:
            return labelled
    return read_pattern(listing, text)


def _from_label_files(listing: Listing) -> Corpus:
    if corpus := read_label_files(listing):
        return corpus
    cause = "no recording has a label file, TextGrid or transcript of its name"
    raise DataError(". ".join([f"{listing.root}: {cause}", *unused_label_notes(listing)]))


def _worked_out(listing: Listing) -> Corpus:
    """A folder with no list at its top, of which the user has said nothing."""
    if labelled := read_label_files(listing, insists=False):
        return labelled
    try:
        by_paths = detect(listing)
    except UnknownLayout as unknown:
        return _without_sure_paths(listing, unknown)
    if labelled := labels_if_better(listing, by_paths, is_confirmed=True):
        return labelled
    if by_paths.layout in ("folders", "speech-commands"):  # The words are not in the file names.
        return by_paths
    return strings_in_names(listing) or by_paths


def _without_sure_paths(listing: Listing, unknown: UnknownLayout) -> Corpus:
    if listed := search_for_lists(listing, unknown.fallback):
        return listed
    if unknown.fallback:
        labelled = labels_if_better(listing, unknown.fallback, is_confirmed=False)
        return labelled or strings_in_names(listing) or unknown.fallback

    corpus = read_master_files(listing) or _from_few_label_files(listing)
    corpus = corpus or strings_in_names(listing)
    if corpus:
        return corpus
    notes = unused_label_notes(listing) + negative_notes(listing)
    raise DataError("\n".join([str(unknown), *notes])) from None


def _from_few_label_files(listing: Listing) -> Corpus | None:
    """Only if their words are at least as many as the recordings that they leave out."""
    labelled_count = len(label_pairs(listing, timed=True).file_of)
    if not labelled_count:
        return None
    corpus = _from_label_files(listing)
    if len(corpus) >= len(listing.audio) - labelled_count:
        return corpus
    listing.used.clear()
    return None


def _as_test_split_if_named_so(corpus: Corpus, root: Path) -> Corpus:
    """A folder `test` beside a folder `train` is the test split even when it is given alone."""
    if split_of(root.name) != "test" or corpus.layout == "manifest":
        return corpus
    if not any(split_of(entry.name) == "train" for entry in root.parent.glob("*")):
        return corpus
    utterances = tuple(replace(utterance, split="test") for utterance in corpus)
    return replace(corpus, utterances=utterances)


def _with_notes(corpus: Corpus, notes: list[str]) -> Corpus:
    return replace(corpus, notes=(*corpus.notes, *notes))


def _unlisted_notes(corpus: Corpus, root: Path) -> list[str]:
    """Of the audio and the labels in a folder that its list does not account for."""
    try:
        listing = list_folder(root)
    except DataError:  # A subfolder that cannot be read matters only if the list points into it.
        return []
    listing.used.add(corpus.source.name)
    if corpus.layout == "edge-impulse":
        listing.used.update(name for name in listing.others if name.endswith(INFO_FILE))

    listed = {_composed(utterance.path.as_posix()) for utterance in corpus}
    top = root.as_posix()
    unlisted = [name for name in listing.audio if _composed(f"{top}/{name}") not in listed]
    remark = "left out {} that it does not list (--layout or --pattern reads the folder instead)"
    return noted(corpus.source, remark, unlisted, "audio file") + unused_label_notes(listing)


def _composed(path: str) -> str:
    return unicodedata.normalize("NFC", path)


def _missing_label_notes(corpus: Corpus) -> list[str]:
    notes = []
    for label in ("speaker", "fold"):
        lacking = [utterance for utterance in corpus if getattr(utterance, label) is None]
        # Synthetic voices always have names, which asks nothing of the person beside them.
        if 0 < len(lacking) < len(corpus) - corpus.synthetic_count:
            cause = f"no {label} is given for {counted(len(lacking), 'utterance')}"
            notes.append(f"{corpus.source}: {cause}, such as {lacking[0].name}")
    return notes
