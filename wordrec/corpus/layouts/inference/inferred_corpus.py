"""Labelling a folder's recordings by the roles that the fields of their paths are found to play."""

from dataclasses import replace

from wordrec._support.wording import some
from wordrec.corpus.layouts.audio_evidence import evidence_of
from wordrec.corpus.layouts.inference.augmented_copies import without_leaking_copies
from wordrec.corpus.layouts.inference.field_evidence import FieldEvidence
from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.offers import as_option, offers, summary
from wordrec.corpus.layouts.inference.pattern_writing import PatternWriter
from wordrec.corpus.layouts.inference.speaker_fields import SpeakerFinder
from wordrec.corpus.layouts.inference.stray_files import (
    TextsOf,
    with_atypical_files,
    without_strays,
)
from wordrec.corpus.layouts.inference.typical_paths import Roles, TypicalPaths
from wordrec.corpus.layouts.inference.word_field import Unclear, WordFinder
from wordrec.corpus.layouts.listing import Listing, Reading, left_out_notes
from wordrec.corpus.layouts.name_hints import are_groups
from wordrec.corpus.layouts.paths.patterns import Pattern, utterance_of
from wordrec.corpus.layouts.paths.speaker_checks import checked_speakers
from wordrec.corpus.layouts.splits import with_folder_splits
from wordrec.corpus.utterances import Corpus

_LEAST_FRACTION_LABELLED = 2 / 3


class Inference:
    """`by_folder` is the reading with a folder for each word, if the paths allow that."""

    def __init__(self, listing: Listing, by_folder: Reading) -> None:
        self._listing = listing
        self._by_folder = by_folder
        self._typical = TypicalPaths(listing.audio)
        self._writer = PatternWriter(self._typical)
        audio = evidence_of(listing, self._typical.names)
        self._evidence = FieldEvidence(self._typical.fields, audio)
        self._presumed = _presumed_word(self._typical, by_folder)
        self._finder = WordFinder(self._evidence, self._presumed)

    def corpus(self) -> Corpus:
        """Raises Unclear rather than guess."""
        return self._corpus(self._roles())

    def presumed_corpus(self) -> Corpus | None:
        """With the folders for words though nothing confirms them, and without stray folders."""
        if self._presumed is None:
            return None
        try:
            return self._corpus({"word": self._presumed})
        except Unclear:
            return None

    def offers(self) -> list[str]:
        return offers(self._listing, self._typical, self._evidence, self._finder, self._writer)

    def _roles(self) -> Roles:
        """The fullest set of roles that a pattern can express, so that the user can repeat it."""
        word = self._finder.word()
        roles = SpeakerFinder(self._evidence, word).roles()
        if word is self._presumed and "speaker" not in roles:
            return {"word": word}
        while roles and not self._writer.pattern(roles):
            roles.popitem()
        if not roles:
            raise Unclear("no pattern picks out the part of the names that follows what is said")
        return roles

    def _corpus(self, roles: Roles) -> Corpus:
        listing = self._listing
        is_by_folder = roles["word"] is self._presumed
        respellings = self._finder.respellings(roles["word"])
        reading, doubts = checked_speakers(listing, self._reading(roles, respellings))
        if doubts:
            # Whatever put something else in the speaker's place may have moved the take too.
            sure_roles: Roles = {role: roles[role] for role in ("word", "split") if role in roles}
            corpus = self._corpus(sure_roles)
            return replace(corpus, notes=(*corpus.notes, *doubts))
        if is_by_folder:
            reading = self._with_splits_above_the_words(reading)

        kept, copy_notes = without_leaking_copies(reading)
        corpus = Corpus(kept.values(), listing.root, "folders" if is_by_folder else "inferred")

        remarks = [*self._finder.notes, *_respelling_notes(respellings), *copy_notes]
        if is_by_folder and not corpus.speakers:
            rule = "the folders layout"
        else:
            pattern = self._pattern_for(roles, reading)
            rule = f"the pattern {pattern}"
            remarks.insert(0, f"read as {as_option(pattern)}: {summary(corpus)}")
        if "speaker" not in roles:
            remarks += self._speaker_hints(roles["word"])
        notes = [f"{listing.root}: {remark}" for remark in remarks]
        return replace(corpus, notes=(*notes, *left_out_notes(listing, reading, rule)))

    def _reading(self, roles: Roles, respellings: dict[str, str]) -> Reading:
        """Raises Unclear if the roles leave too many files without a word."""
        texts_of = self._texts(roles, respellings)
        unlabelled = set(self._listing.audio) - texts_of.keys() - self._typical.loose
        if len(texts_of) < _LEAST_FRACTION_LABELLED * (len(texts_of) + len(unlabelled)):
            reason = f"only {len(texts_of):,} of the files are named alike"
            raise Unclear(reason, is_contested=roles["word"] is not self._presumed)
        reading = {
            name: utterance_of(path, texts_of[name])
            for name, path in self._listing.files.items()
            if name in texts_of
        }
        return reading if "split" in roles else with_folder_splits(reading)

    def _texts(self, roles: Roles, respellings: dict[str, str]) -> TextsOf:
        """For every file that belongs to the corpus."""
        word = roles["word"]
        texts_of = {}
        for row, name in enumerate(self._typical.names):
            texts = self._typical.texts_of(roles, row)
            if "word" in texts:
                texts["word"] = respellings.get(texts["word"], texts["word"])
                texts_of[name] = texts
        if word is not self._presumed:
            texts_of = without_strays(texts_of, word, self._typical)

        written = (self._writer.pattern(roles), self._writer.pattern({"word": word}))
        patterns = [Pattern(text) for text in written if text]
        return with_atypical_files(texts_of, word, self._typical, patterns, self._listing)

    def _with_splits_above_the_words(self, reading: Reading) -> Reading:
        """The folders layout knows `train/` and `dev/` for splits even where no folder tests."""
        completed = dict(reading)
        for name, by_folder in self._by_folder.items():
            if by_folder.split and name in reading and not reading[name].split:
                completed[name] = replace(reading[name], split=by_folder.split)
        return completed

    def _pattern_for(self, roles: Roles, reading: Reading) -> str:
        """One that, as nearly as it can, fits the files that were read and no others."""
        should_fit = {name: name in reading for name in self._typical.others}
        should_fit |= {name: False for name in self._typical.names if name not in reading}
        return self._writer.pattern(roles, should_fit) or ""

    def _speaker_hints(self, word: Field) -> list[str]:
        """Of a number that follows the voice, but was not taken for the speaker."""
        for field in SpeakerFinder(self._evidence, word).voice_fields():
            if not field.is_number or are_groups(field.counts):
                continue
            pattern = self._writer.pattern({"word": word, "speaker": field})
            if pattern and not self._evidence.recurs_in_steps(field, "voice"):
                return [
                    f"{some(sorted(field.counts), 3)} go with the voice. "
                    f"If each is a different person, say so with {as_option(pattern)}"
                ]
        return []


def _presumed_word(typical: TypicalPaths, by_folder: Reading) -> Field | None:
    """The folders that hold the files, if they vary and the folders layout reads them all."""
    parent = typical.fields.parent
    if parent is None or parent.is_constant:
        return None
    return parent if all(name in by_folder for name in typical.names) else None


def _respelling_notes(respellings: dict[str, str]) -> list[str]:
    pairs = [f"{odd!r} as {usual!r}" for odd, usual in respellings.items()]
    return [f"labels that sound alike are joined: {some(pairs, 3)}"] if pairs else []
