"""Deciding which field of the paths is the word.

The audio decides. Names break ties, and stand in for audio that is too scarce to say anything.
"""

from dataclasses import replace
from typing import NoReturn

from wordrec._support.wording import some
from wordrec.corpus.layouts.audio_evidence import QUICK_SAMPLE, Effect
from wordrec.corpus.layouts.inference.field_evidence import SUGGESTIVE_Z, FieldEvidence
from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.relations import (
    are_crossed,
    are_equivalent,
    coarser_labels,
    is_nearly_as_fine,
    mostly_divides,
    refines,
    swap_places,
)
from wordrec.corpus.layouts.inference.speaker_fields import SpeakerFinder
from wordrec.corpus.layouts.name_hints import are_common_words, are_groups, is_container, is_hash
from wordrec.corpus.utterances import natural_key

# What a word that nothing else supports must reach.
_SURE_SHAPE_OVER_VOICE = 0.25
# Of the best field's variance in shape, what keeps the folders as the word.
_LEADING_FRACTION = 0.5
# Of a word's variance in shape, what finer labels must add to be further words.
_ADDED_FRACTION = 0.4
_ONE_VOICE_VARIANCE = 2.5


class Unclear(Exception):
    """Why the word cannot be told. `is_contested` if something speaks against the folders."""

    def __init__(self, reason: str, *, is_contested: bool = True) -> None:
        super().__init__(reason)
        self.is_contested = is_contested


class WordFinder:
    """`presumed` is the folder that would be taken for the word with no other evidence.

    `notes` collects what the user should be told of the choice.
    """

    def __init__(self, evidence: FieldEvidence, presumed: Field | None) -> None:
        self._evidence = evidence
        self._paths = evidence.paths
        self._candidates = evidence.candidates
        self._presumed = presumed
        self.notes: list[str] = []

    def word(self) -> Field:
        """Raises Unclear rather than guess."""
        word = self._likeliest()
        for other in self._candidates:
            if other.repeats and not other.overlaps(word) and not word.determines(other):
                word = self._weighed_against(word, other)
        word = self._most_readable(word)

        if self._is_of_containers(word):
            raise Unclear(f"the folders {_examples(word)} do not seem to be words")
        if word is not self._presumed and not are_common_words(word.counts):
            self._check_unfamiliar(word)
        for other in self._candidates:
            if other.level == word.level and not other.overlaps(word) and swap_places(word, other):
                raise Unclear(f"{_examples(word)} are not in the same place in every name")
        return word

    def respellings(self, word: Field) -> dict[str, str]:
        """The usual spelling of labels such as "Yes" and "01", unless they sound different."""
        key_of = {value: _spelling_key(value) for value in word.counts}
        usual: dict[str, str] = {}
        for value, _ in word.counts.most_common():
            usual.setdefault(key_of[value], value)
        if len(usual) == len(key_of) or word is self._presumed:
            return {}
        keys = [None if value is None else key_of[value] for value in word.values]
        if self._evidence.audio.effect(word.values, within=keys).follows_words:
            return {}
        return {value: usual[key] for value, key in key_of.items() if value != usual[key]}

    def is_too_fine(self, word: Field) -> bool:
        """Whether several labels are one word, as with "1a" and "1b", or "annyes" and "bobyes"."""
        audio = self._evidence.audio
        for shorter in coarser_labels(word):
            part = audio.effect(shorter, size=QUICK_SAMPLE)
            if part.follows_words:
                rest = audio.effect(word.values, within=shorter)
                if rest.follows_voices or (rest.is_sensitive and not _adds_words(rest, part)):
                    return True
        return self._evidence.recurs_in_steps(word, "shape")

    def _likeliest(self) -> Field:
        effect = self._evidence.effect
        fields = [field for field in self._candidates if field.repeats]
        fields = [field for field in fields if not self._is_of_containers(field)]
        heard = [field for field in fields if effect(field).follows_words]
        named = [field for field in fields if self._is_named_as_word(field)]
        if not heard:
            return self._likeliest_by_name(fields, named)

        best = max(heard, key=lambda field: effect(field).shape.between)
        # A word with a take or a speaker attached has a larger effect than the word alone.
        for field in heard:
            if refines(best, field) and not _adds_words(effect(best, within=field), effect(field)):
                best = field
        if self._presumed and self._stands_up_to(self._presumed, best):
            return self._presumed
        for field in named:
            if not effect(field).follows_words and not best.determines(field):
                raise Unclear(f"{_examples(field)} look like words, but {_examples(best)} sound so")
        return best

    def _stands_up_to(self, folder: Field, best: Field) -> bool:
        """Whether the folders are words, though another field may have a larger effect."""
        if self._is_of_containers(folder):
            return False
        effect = self._evidence.effect(folder)
        if not effect.follows_words or not self._is_one_label(folder):
            return False
        fraction = effect.shape.between / self._evidence.effect(best).shape.between
        return fraction >= _LEADING_FRACTION or are_common_words(folder.counts)

    def _likeliest_by_name(self, fields: list[Field], named: list[Field]) -> Field:
        """For when no field is heard to follow the words."""
        if self._presumed and are_common_words(self._presumed.counts):
            raise Unclear("the audio does not confirm the folders", is_contested=False)
        if named and all(named[0].determines(other) for other in named):
            effect = self._evidence.effect(named[0])
            if not (effect.follows_nothing or effect.follows_only_voices):
                return named[0]
        if self._presumed:
            self._give_up_on_folders(self._presumed, fields)
        raise Unclear(
            "no part of the paths clearly follows what is said",
            is_contested=not self._may_be_one_word(fields),
        )

    def _may_be_one_word(self, fields: list[Field]) -> bool:
        """One folder with a name of its own may hold a single word, such as a wake word."""
        parent = self._paths.parent
        if parent is None or not parent.is_constant:
            return False
        for field in fields:
            effect = self._evidence.effect(field)
            if effect.shape.z > SUGGESTIVE_Z and not effect.follows_voices:
                return False
        return not self._evidence.audio.is_mixed()

    def _give_up_on_folders(self, folder: Field, fields: list[Field]) -> NoReturn:
        """Say why the folders are no words, or else that nothing shows whether they are."""
        effect = self._evidence.effect(folder)
        if effect.follows_only_voices:
            raise Unclear(f"the folders {_examples(folder)} sound like speakers, not words")
        has_several_parts = len(self._paths.fields[folder.level]) > 1
        if self._is_named_as_no_word(folder) or (effect.follows_nothing and has_several_parts):
            raise Unclear(f"the folders {_examples(folder)} do not seem to be words")

        rivals = [field for field in fields if not folder.determines(field) and not field.is_number]
        z_to_beat = max(effect.shape.z, 1)
        is_rivalled = any(self._evidence.effect(rival).shape.z > z_to_beat for rival in rivals)
        if effect.voice.z > max(effect.shape.z, SUGGESTIVE_Z):
            self.notes.append(
                f"the folders {_examples(folder)} are taken for the words, though they sound more "
                "like speakers. If they are, give --pattern or a manifest"
            )
        raise Unclear("there is too little audio to tell the words", is_contested=is_rivalled)

    def _is_named_as_word(self, field: Field) -> bool:
        return are_common_words(field.counts) or self._paths.announced_role(field) == "word"

    def _is_named_as_no_word(self, folder: Field) -> bool:
        if all(map(is_container, folder.counts)):
            return True
        if 2 * sum(map(is_hash, folder.counts)) > len(folder.counts):
            return True
        return any(
            part.is_time or self._paths.announced_role(part) in ("speaker", "take")
            for part in self._paths.fields[folder.level]
        )

    def _is_of_containers(self, field: Field) -> bool:
        """Whether it is part of folders such as "data" and "data_en"."""
        whole = self._paths.levels[field.level]
        if not self._paths.is_folder(field) or not all(map(is_container, whole.counts)):
            return False
        # "yes_samples" and "no_samples" are words all the same.
        return len(whole.counts) <= 2 and not are_common_words(field.counts)

    def _is_one_label(self, folder: Field) -> bool:
        """Whether no part of a folder's name is a speaker, a split or a take."""
        parts = [part for part in self._paths.fields[folder.level] if not part.is_constant]
        if self._evidence.split in parts:
            return False
        if len(parts) == 1:
            return True
        for part in parts:
            others = [other for other in parts if other is not part]
            rows = range(len(part.values))
            rest_of_name = [tuple(other.values[row] for other in others) for row in rows]
            effect = self._evidence.audio.effect(part.values, within=rest_of_name)
            if effect.follows_only_voices or (part.is_number and effect.follows_nothing):
                return False
        return True

    def _weighed_against(self, word: Field, other: Field) -> Field:
        """The word, once it is known what `other` adds: nothing, or the rest of the label."""
        alone = self._evidence.effect(other)
        added = self._evidence.effect(other, within=word)
        is_nested = other.determines(word)
        if not added.is_measured:  # No two files agree in both.
            if alone.follows_words and not is_nested and not self._is_of_containers(other):
                raise _rivalry(word, other)
            return word

        is_crossed = are_crossed(word, other)
        if not added.follows_words or (is_crossed and alone.follows_voices):
            return word
        is_minor = not _adds_words(added, self._evidence.effect(word)) and not alone.follows_words
        is_sure = added.shape_over_voice >= _SURE_SHAPE_OVER_VOICE
        if is_minor and (other.is_number or are_groups(other.counts) or not is_sure):
            return word
        if self._is_of_containers(other):
            self.notes.append(
                f"the same labels sound different in {_examples(self._paths.levels[other.level])}. "
                "If those hold different languages, give one of them alone"
            )
            return word
        if word is self._presumed:
            # The folders give way if they are categories of words, or if the other field is heard.
            gives_way = mostly_divides(other, word) if is_nested else alone.follows_words
            if are_common_words(word.counts) or not gives_way:
                return word

        if is_sure:
            joined = self._paths.joined(word, other)
            is_code = self._paths.are_glued(word, other) and not is_minor  # As "C3" and "D3".
            is_second_word = alone.follows_words and not other.is_number
            if joined and (is_code or is_second_word or not is_crossed):
                return joined
            if is_nested:
                return other
        raise _rivalry(word, other)

    def _most_readable(self, word: Field) -> Field:
        """Of the fields that group the files alike, the one that reads best, with all its parts."""
        if word is self._presumed:
            return word
        # The number in "07 bank" and "12 bank" tells two words apart.
        for other in self._candidates:
            if is_nearly_as_fine(word, other) and not other.overlaps(word) and refines(other, word):
                word = self._paths.joined(word, other) or word

        apart = [other for other in self._candidates if not other.overlaps(word)]
        equivalents = [other for other in apart if are_equivalent(other, word)]
        word = max([word, *equivalents], key=_readability)

        whole = self._paths.levels[word.level]
        if self._paths.is_folder(word) and word.determines(whole):
            return whole
        return self._with_text_beside(word)

    def _with_text_beside(self, word: Field) -> Field:
        """Working outwards, join on any text that the word determines, as in "zoom_in"."""
        fields = self._paths.fields[word.level]
        for other in [*reversed(fields[: word.start]), *fields[word.stop :]]:
            if other not in self._candidates or other.is_number or word.is_number:
                continue
            if word.determines(other) and not self._evidence.effect(other).follows_voices:
                word = self._paths.joined(word, other) or word
        return word

    def _check_unfamiliar(self, word: Field) -> None:
        """Labels that are neither the folders nor common words need more evidence."""
        effect = self._evidence.effect(word)
        # One person's words differ in voice too, but far less than people do.
        is_one_person = effect.shape.fraction >= 0.5 and effect.voice.between < _ONE_VOICE_VARIANCE
        is_supported = (
            self._is_named_as_word(word)
            or effect.shape_over_voice >= _SURE_SHAPE_OVER_VOICE
            or is_one_person
        )
        if not is_supported and not SpeakerFinder(self._evidence, word).voice_fields():
            raise Unclear(f"{_examples(word)} may be words or speakers")

        usual = self.respellings(word)
        respelt = replace(word, values=[usual.get(value or "", value) for value in word.values])
        if self.is_too_fine(respelt):
            raise Unclear(f"several of {_examples(word)} seem to be the same word")


def _examples(field: Field) -> str:
    return some([repr(value) for value in sorted(field.counts, key=natural_key)], 3)


def _rivalry(word: Field, other: Field) -> Unclear:
    return Unclear(f"both {_examples(word)} and {_examples(other)} follow what is said")


def _spelling_key(value: str) -> str:
    return value.lstrip("0") if value.isdecimal() else value.casefold()


def _readability(field: Field) -> tuple[bool, bool, int]:
    return are_common_words(field.counts), not field.is_number, field.counts.total()


def _adds_words(added: Effect, known: Effect) -> bool:
    """Whether labels divided further differ as words do. A mix of voices gives a weaker effect."""
    return added.follows_words and added.shape.between >= _ADDED_FRACTION * known.shape.between
