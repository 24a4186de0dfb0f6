"""Taking the speakers from the paths, for recordings whose words are known already."""

from dataclasses import replace

from wordrec.corpus.layouts.listing import Listing, Reading, folders_in
from wordrec.corpus.layouts.name_hints import are_groups
from wordrec.corpus.layouts.paths.known_layouts import likely_layouts
from wordrec.corpus.layouts.paths.speaker_checks import checked_speakers
from wordrec.corpus.layouts.splits import split_of
from wordrec.corpus.utterances import Utterance


def speakers_by_path(listing: Listing, reading: Reading) -> tuple[Reading, list[str]]:
    """A known layout's speakers, or else `speakers_by_folder` with its notes."""
    for layout, by_name in likely_layouts(listing).items():
        if layout != "folders" and reading.keys() <= by_name.keys():
            return {name: _spoken_as(said, by_name[name]) for name, said in reading.items()}, []
    return speakers_by_folder(listing, reading)


def speakers_by_folder(listing: Listing, reading: Reading) -> tuple[Reading, list[str]]:
    """The speakers are the first level of folders that are not words, splits or kinds of speaker.

    Also returns a note if they were in doubt, and so were not taken.
    """
    folders_of = {name: _folders_but_splits(name) for name in reading}
    for level in range(min(map(len, folders_of.values()), default=0)):
        speaker_of = {name: folders[level] for name, folders in folders_of.items()}
        speakers = set(speaker_of.values())
        pairs = {(speaker_of[name], said.word) for name, said in reading.items()}
        some_say_several_words = len(pairs) > len(speakers)
        if len(speakers) > 1 and some_say_several_words and not are_groups(speakers):
            named = {name: replace(reading[name], speaker=speaker_of[name]) for name in reading}
            return checked_speakers(listing, named)
    return reading, []


def _folders_but_splits(name: str) -> list[str]:
    return [folder for folder in folders_in(name) if not split_of(folder)]


def _spoken_as(said: Utterance, by_name: Utterance) -> Utterance:
    return replace(
        said,
        speaker=by_name.speaker,
        fold=by_name.fold,
        take=by_name.take,
        split=said.split or by_name.split,
    )
