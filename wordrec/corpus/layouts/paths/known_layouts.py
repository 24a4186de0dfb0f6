"""Reading a folder as one of the public corpora or as a folder per word, and which of them fit."""

from pathlib import Path

from wordrec._support.safe_text import from_file_name_text
from wordrec.corpus.layouts.listing import (
    Listing,
    Reading,
    folders_in,
    left_out_notes,
    stem_of,
    what_was_found,
)
from wordrec.corpus.layouts.paths.public_corpora import (
    PARSERS,
    columns_in_names,
    with_speech_commands_split,
)
from wordrec.corpus.layouts.splits import with_folder_splits
from wordrec.corpus.utterances import SPLIT_NAMES, Corpus, Utterance
from wordrec.errors import DataError

FOLDER_LAYOUTS = (*PARSERS, "folders")
_NAMES_TRIED = 5000
_CONTAINER_FOLDERS = {"audio", "clips", "data", "dataset", "recordings", "speech", "wav", "wavs"}
_FOLDERS_THAT_ARE_NO_WORDS = _CONTAINER_FOLDERS | {"train", "test", "dev"}


def read_layout(listing: Listing, layout: str) -> Corpus:
    """The corpus in a folder whose layout is given."""
    files = listing.files
    reading = _by_folder(files) if layout == "folders" else _by_name(files, layout)
    if not reading:
        cause = f"no file fits --layout {layout}"
        raise DataError(f"{listing.root}: {cause}. {what_was_found(listing)}")
    return corpus_of(listing, layout, reading)


def corpus_of(listing: Listing, layout: str, reading: Reading) -> Corpus:
    """With the official split, and notes of the files that do not fit."""
    if layout != "ti46":  # Its names give the split, whatever folders they lie in.
        reading = with_folder_splits(reading)
    if layout == "speech-commands":
        reading = with_speech_commands_split(listing, reading)
    notes = left_out_notes(listing, reading, f"the {layout} layout")
    columns = columns_in_names(layout, reading)
    return Corpus(reading.values(), listing.root, layout, notes, columns.items())


def likely_layouts(listing: Listing) -> dict[str, Reading]:
    """The layouts that the names alone suggest, each with its reading of the files that fit."""
    likely = _likely_public_corpora(listing)
    by_folder = _by_folder(listing.files)
    may_be_words = any(
        utterance.word.lower() not in _FOLDERS_THAT_ARE_NO_WORDS for utterance in by_folder.values()
    )
    if may_be_words and 2 * len(by_folder) > len(listing.files):
        rivals = list(likely.values())
        if not rivals or (len(rivals) == 1 and not _explains_folders(rivals[0], by_folder)):
            likely["folders"] = by_folder
    return likely


def _likely_public_corpora(listing: Listing) -> dict[str, Reading]:
    files = listing.files
    # A sample of the names dismisses most layouts at little cost.
    step = 1 + len(files) // _NAMES_TRIED
    sample = {name: files[name] for name in listing.audio[::step]}
    readings = {
        layout: _by_name(files, layout) if _by_name(sample, layout) else {} for layout in PARSERS
    }
    has_only_numbered_speakers = len(readings["fsdd"]) == len(readings["audiomnist"])
    del readings["fsdd" if has_only_numbered_speakers else "audiomnist"]

    likely = {}
    for layout, reading in readings.items():
        # Isolated words are a minority in TIDIGITS, but its folders leave no doubt.
        if reading and (4 * len(reading) >= len(files) or layout == "tidigits"):
            likely[layout] = reading
    return likely


def _explains_folders(by_name: Reading, by_folder: Reading) -> bool:
    """Whether the folders are accounted for by what the names say, so are not other words."""
    folders = {name: by_folder[name].word.lower() for name in by_name if name in by_folder}
    if len(set(folders.values())) <= 1:
        return True
    for name, folder in folders.items():
        utterance = by_name[name]
        labels = (utterance.word.lower(), (utterance.speaker or "").lower(), utterance.fold)
        if folder not in labels and folder not in SPLIT_NAMES:
            return False
    return True


def _by_name(files: dict[str, Path], layout: str) -> Reading:
    parse = PARSERS[layout]
    parsed = {name: parse(path, stem_of(name)) for name, path in files.items()}
    return {name: utterance for name, utterance in parsed.items() if utterance}


def _by_folder(files: dict[str, Path]) -> Reading:
    """Files at `<word>/<file>` or `<split>/<word>/<file>`, below folders that they all share."""
    folders_of = {name: folders_in(name) for name in files if "/" in name}
    shared_depth = _shared_depth({tuple(folders[:-1]) for folders in folders_of.values()})
    reading = {}
    for name, folders in folders_of.items():
        *above, word = folders[shared_depth:]
        split = SPLIT_NAMES.get(above[0].lower()) if len(above) == 1 else None
        if split or not above:
            reading[name] = Utterance(files[name], from_file_name_text(word), split=split)
    return reading


def _shared_depth(paths: set[tuple[str, ...]]) -> int:
    """How many folders at the top are the same in every path."""
    shortest = min(map(len, paths), default=0)
    for depth in range(shortest):
        if len({path[depth] for path in paths}) > 1:
            return depth
    return shortest
