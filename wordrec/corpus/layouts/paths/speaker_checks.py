"""Checking speakers that were inferred from paths, which nobody has vouched for.

Folds keep speakers apart by their labels, so one person under two labels is on both sides of a
fold, and the result passes for a test on new voices. Dropping true speakers costs only a warning.

Names raise the doubt about a few speakers, and the audio can only dispel it: in AN4, a third of all
pairs of people sound as alike as one person may.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from wordrec._support.grouping import grouped
from wordrec._support.wording import some
from wordrec.corpus.layouts import common_names
from wordrec.corpus.layouts.audio_evidence import FULL_SAMPLE, QUICK_SAMPLE, evidence_of
from wordrec.corpus.layouts.listing import Listing, Reading
from wordrec.corpus.layouts.name_hints import SEPARATORS, words_in
from wordrec.corpus.layouts.splits import split_of
from wordrec.corpus.utterances import natural_key

# How often each speaker says each word.
_WordsOf = dict[str, Counter[str]]

_BETWEEN_NAMES = re.compile(rf"[{re.escape(SEPARATORS)}/]+|(?<=[a-z]{{2}})(?=[A-Z][a-z])")
_LATIN_ACCENT = re.compile("[\u0300-\u036f]")
# A shorter word turns up within names by chance.
_SHORTEST_GLUED_WORD = 3


def checked_speakers(listing: Listing, reading: Reading) -> tuple[Reading, list[str]]:
    """The utterances, without their speakers if those are in doubt; and a note that says why."""
    doubt = doubt_about_speakers(listing, reading)
    if doubt is None:
        return reading, []
    unnamed = {name: replace(utterance, speaker=None) for name, utterance in reading.items()}
    return unnamed, [f"{listing.root}: took no speakers from the paths, because {doubt}"]


def doubt_about_speakers(listing: Listing, reading: Reading) -> str | None:
    """Why one person may be several of the speakers. None if nothing suggests it.

    The doubts, in order, are raised by `Gus_one` and `Gus_two`; `Ann_yes_1.wav` among files like
    `yes_Bob_1.wav`; `07` and `7`; `Ann` and `Ann_phone`; and `monday/` and `friday/`.
    """
    reading = {name: utterance for name, utterance in reading.items() if utterance.speaker}
    words_of: _WordsOf = defaultdict(Counter)
    for utterance in reading.values():
        words_of[str(utterance.speaker)][utterance.word] += 1
    if len(words_of) < 2:
        return None

    if tied := _tied_to_words(words_of):
        return f"{_listed(tied)} each say only one of the words"
    if misplaced := _among_the_words(words_of):
        return f"{_listed(misplaced)} would be both speaker and word"
    if respelt := _respelt(words_of):
        return f"{_listed(respelt)} seem to be one person"
    for namesakes in _namesakes(reading):
        if not _sound_different(listing, namesakes):
            return f"{_listed(_speakers_of(namesakes))} may be one person"
    if _sound_like_one_person(listing, reading):
        return f"{_listed(words_of)} sound like one person"
    return None


def _listed(speakers: Collection[str]) -> str:
    return some([repr(speaker) for speaker in sorted(speakers, key=natural_key)], 3)


def _speakers_of(reading: Reading) -> set[str]:
    return {str(utterance.speaker) for utterance in reading.values()}


def _vocabulary_of(words_of: _WordsOf) -> set[str]:
    return {word for words in words_of.values() for word in words}


def _tied_to_words(words_of: _WordsOf) -> list[str]:
    """The speakers who repeat one word and say no other, if most recordings are theirs."""
    if len(_vocabulary_of(words_of)) == 1:
        return []
    # A lone recording is of one word whoever made it.
    repeating = {speaker: words for speaker, words in words_of.items() if words.total() > 1}
    judged = repeating or words_of
    tied = [speaker for speaker, words in judged.items() if len(words) == 1]
    tied_count = sum(judged[speaker].total() for speaker in tied)
    return tied if 2 * tied_count > sum(words.total() for words in judged.values()) else []


def _among_the_words(words_of: _WordsOf) -> list[str]:
    """The speakers who are named as a word, because someone put the two in the other order."""
    vocabulary = _vocabulary_of(words_of)
    misplaced = []
    for speaker, words in words_of.items():
        # Speakers and words may both be numbered or lettered.
        is_code = len(speaker) == 1 or re.search(r"\d", speaker)
        # A true Mark says "mark" among other words.
        says_it_among_others = speaker in words and len(words) > 1
        if speaker in vocabulary and not is_code and not says_it_among_others:
            misplaced.append(speaker)
    return misplaced


def _respelt(words_of: _WordsOf) -> list[str]:
    """Labels that differ only in case, punctuation, leading zeros or the word that is said."""

    def spelling(speaker: str) -> tuple[str, ...]:
        text = speaker
        if len(words_of[speaker]) == 1:
            [word] = words_of[speaker]
            text = _without_word(speaker, word)
        runs = re.split(r"(\d+)", text.casefold())
        return tuple(_BETWEEN_NAMES.sub("", run).lstrip("0") for run in runs)

    for alike in grouped(words_of, spelling).values():
        if len(alike) > 1:
            return alike
    return []


def _without_word(text: str, word: str) -> str:
    """Without the word in any letter case, and with any separators within it."""
    pieces = _BETWEEN_NAMES.split(word)
    if pieces[0].casefold() not in text.casefold():  # This spares compiling every sentence.
        return text
    spelt = r"[\W_]?".join(map(re.escape, pieces))
    if len(word) < _SHORTEST_GLUED_WORD or not word[0].isalpha():
        spelt = rf"(?<![^\W_]){spelt}(?![^\W_])"
    return re.sub(spelt, " ", text, flags=re.IGNORECASE)


def _namesakes(reading: Reading) -> list[Reading]:
    """The files that bear a name, for each name that joins speakers whom no other tells apart.

    "Ann" joins `Ann` and `Ann_F_20`, but not `Ann_Lee` and `Ann_Roy`.
    """
    speakers = _speakers_of(reading)
    # Where every speaker has a number, `mjs0` and `mjs1` are two codes, and not one name twice.
    are_codes = all(re.search(r"\d", speaker) for speaker in speakers)
    files_of = _files_by_personal_name(reading, are_codes)
    names_of = {speaker: _names_in(speaker, are_codes) & files_of.keys() for speaker in speakers}

    groups = []
    for name in sorted(files_of):
        bearers = _speakers_of(files_of[name])
        is_common_prefix = bearers == speakers and name not in map(str.casefold, speakers)
        if len(bearers) == 1 or is_common_prefix:
            continue
        name_sets = [names_of[speaker] for speaker in bearers]
        shared = {name} | set.intersection(*name_sets)
        if any(name_set <= shared for name_set in name_sets):
            groups.append(files_of[name])
    return groups


def _files_by_personal_name(reading: Reading, are_codes: bool) -> dict[str, Reading]:
    """A name may lie anywhere in a file's stem, since contributors order the fields differently."""
    files_of: dict[str, Reading] = defaultdict(dict)
    for file, utterance in reading.items():
        text = _without_word(f"{utterance.speaker} {utterance.path.stem}", utterance.word)
        for name in _names_in(text, are_codes):
            files_of[name][file] = utterance

    def word_count(files: Reading) -> int:
        return len({utterance.word for utterance in files.values()})

    # What goes with a single word is that word in another language or spelling.
    fewest_words = min(2, word_count(reading))
    return {name: files for name, files in files_of.items() if word_count(files) >= fewest_words}


def _names_in(text: str, are_codes: bool) -> set[str]:
    """The pieces of the text that could name a person, in one spelling."""
    unaccented = _LATIN_ACCENT.sub("", unicodedata.normalize("NFD", text))
    names = (_as_name(piece, are_codes) for piece in _BETWEEN_NAMES.split(unaccented))
    return {name for name in names if name}


@lru_cache(maxsize=4096)
def _as_name(piece: str, are_codes: bool) -> str | None:
    letters = piece.strip("0123456789").casefold()
    name = piece.casefold() if are_codes else letters
    if not letters or (len(name) == 1 and name.isascii()):
        return None
    is_jargon = (
        letters in common_names.TAKE_PREFIXES
        or letters in common_names.CONTAINERS
        or letters in common_names.COPIES
        or name in common_names.SPEAKER_PREFIXES
        or name in common_names.GROUPS
        or split_of(letters) is not None
    )
    return None if is_jargon else name


def _sound_different(listing: Listing, reading: Reading) -> bool:
    """Whether the speakers' voices differ. Only words that several of them say can show it."""
    speakers_of = defaultdict(set)
    for utterance in reading.values():
        for word in utterance.words:
            speakers_of[word].add(utterance.speaker)
    labels = []
    for utterance in reading.values():
        is_comparable = any(len(speakers_of[word]) > 1 for word in utterance.words)
        labels.append(utterance.speaker if is_comparable else None)
    return evidence_of(listing, list(reading)).effect(labels).follows_voices


def _sound_like_one_person(listing: Listing, reading: Reading) -> bool:
    """As folders named by the day do. Paths that say "speaker" are believed."""
    names = list(reading)
    if any(word in common_names.SPEAKER_PREFIXES for word in words_in(names[0])):
        return False
    evidence = evidence_of(listing, names)
    labels = [utterance.speaker for utterance in reading.values()]
    effects = (evidence.effect(labels, size=size) for size in (QUICK_SAMPLE, FULL_SAMPLE))
    return all(effect.is_one_voice for effect in effects)
