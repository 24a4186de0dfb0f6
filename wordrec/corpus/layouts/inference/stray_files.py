"""Telling a corpus's recordings from other audio in its folder, once the roles are known."""

from collections import Counter
from statistics import median

from wordrec.corpus.layouts.audio_evidence import evidence_of
from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.typical_paths import TypicalPaths
from wordrec.corpus.layouts.listing import Listing, folders_in, stem_of
from wordrec.corpus.layouts.name_hints import are_groups, words_in
from wordrec.corpus.layouts.paths.patterns import FieldTexts, Pattern
from wordrec.corpus.layouts.splits import split_of

# What each file's path has in each role, by the file's name.
TextsOf = dict[str, FieldTexts]

_RARE_FRACTION_OF_MEDIAN = 0.25
# Where the audio cannot tell, a folder with nearly as many files as the words have is one too.
_WORD_FRACTION_OF_MEDIAN = 0.75


def without_strays(texts_of: TextsOf, word: Field, typical: TypicalPaths) -> TextsOf:
    """A rare word that lives in a file's name, or away from the others, is a stray file."""
    file_counts = Counter(texts["word"] for texts in texts_of.values())
    usual_count = median(file_counts[texts["word"]] for texts in texts_of.values())
    least_count = _RARE_FRACTION_OF_MEDIAN * usual_count
    common = {name for name, texts in texts_of.items() if file_counts[texts["word"]] >= least_count}

    def top_folder(name: str) -> str:
        """Empty if that folder holds the word, since a rare word then has its own."""
        return name.partition("/")[0] if "/" in name and word.level > 0 else ""

    usual_folders = {top_folder(name) for name in common}
    usual_speakers = {texts_of[name].get("speaker") for name in common}

    def belongs(name: str, texts: FieldTexts) -> bool:
        if name in common or texts.get("speaker", "") in usual_speakers:
            return True
        is_repeated = file_counts[texts["word"]] > min(2, usual_count / 10)
        return top_folder(name) in usual_folders and (typical.fields.is_folder(word) or is_repeated)

    return {name: texts for name, texts in texts_of.items() if belongs(name, texts)}


def with_atypical_files(
    texts_of: TextsOf, word: Field, typical: TypicalPaths, patterns: list[Pattern], listing: Listing
) -> TextsOf:
    """Add the other files that show a word: by one of `patterns`, or anywhere in a loose name."""
    vocabulary = {texts["word"] for texts in texts_of.values()}
    speakers = {texts["speaker"] for texts in texts_of.values() if "speaker" in texts}
    is_word_the_parent = word.level == len(typical.fields.levels) - 2
    grandparents = {_grandparent(name) for name in typical.names}

    known = dict(texts_of)
    possible_words = {}
    for name in listing.audio:
        if name in texts_of:
            continue
        matches = list(filter(None, (pattern.match(name) for pattern in patterns)))
        of_known_words = [texts for texts in matches if texts["word"] in vocabulary]
        if of_known_words:
            known[name] = _with_true_speaker(of_known_words[0], name, speakers)
        elif name not in typical.loose:
            continue
        elif named_word := _word_in_name(name, vocabulary):
            known[name] = {"word": named_word}
        elif matches and is_word_the_parent and _grandparent(name) in grandparents:
            possible_words[name] = matches[0]
    return known | _further_words(known, possible_words, listing)


def _grandparent(name: str) -> tuple[str, ...]:
    return tuple(folders_in(name)[:-1])


def _with_true_speaker(texts: FieldTexts, name: str, speakers: set[str]) -> FieldTexts:
    """At another depth, a folder such as `extra` or `test` may stand where the speaker does."""
    found = texts.get("speaker")
    if not found or found in speakers:
        return texts
    for part in name.split("/"):
        if part in speakers:
            return texts | {"speaker": part}
    if are_groups([found]) or split_of(found) in ("train", "test"):
        return {role: text for role, text in texts.items() if role != "speaker"}
    return texts


def _word_in_name(name: str, vocabulary: set[str]) -> str | None:
    """The one word that a loose file such as `test/one_17.wav` names. Numbers prove nothing."""
    spaced_stem = f" {' '.join(words_in(stem_of(name)))} "
    found = []
    for word in vocabulary:
        spaced_word = " ".join(words_in(word))
        if len(word) > 1 and spaced_word and f" {spaced_word} " in spaced_stem:
            found.append(word)
    return found[0] if len(found) == 1 else None


def _further_words(known: TextsOf, possible: TextsOf, listing: Listing) -> TextsOf:
    """A folder named `test` or `demo` may hold the word "test", or a mix with no labels."""
    if not possible:
        return {}
    everything = known | possible
    labels = [texts["word"] for texts in everything.values()]
    evidence = evidence_of(listing, list(everything))
    file_counts = Counter(labels)

    def is_word(label: str) -> bool:
        is_one_word = evidence.is_one_word(labels, label)
        if is_one_word is None:
            return file_counts[label] / median(file_counts.values()) > _WORD_FRACTION_OF_MEDIAN
        return is_one_word

    words = set(filter(is_word, {texts["word"] for texts in possible.values()}))
    return {name: texts for name, texts in possible.items() if texts["word"] in words}
