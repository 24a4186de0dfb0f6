"""Deciding which field of the paths is the word, and which the speaker, the take and the split.

The audio decides. Names break ties, and stand in for audio that is too scarce to say anything.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import permutations
from statistics import median
from typing import Literal

from wordrec._support.wording import some
from wordrec.corpus.layouts import names
from wordrec.corpus.layouts.evidence import QUICK_SAMPLE, Effect, Evidence
from wordrec.corpus.layouts.fields import Field, Paths
from wordrec.corpus.utterances import SPLIT_NAMES, natural_key

# Shape over voice (see Effect.ratio) for a word that nothing else supports.
_SURE_RATIO = 0.25
_LEADING_FRACTION = 0.5
_ADDED_FRACTION = 0.4
_SUGGESTIVE_Z = 2.0
_PLAIN_NAME = re.compile(r"\D*|[^\W_]+")
_TAKE_NUMBER = re.compile("[0-9]{1,18}")
_ONE_VOICE_VARIANCE = 2.5
_VOICE_FRACTION_OF_MORE_SPEAKERS = 0.25
_TWIN_DISTANCE = 0.2
_TWIN_FRACTION = 0.45


class Unclear(Exception):
    """Why the word cannot be told. `is_contested` if something speaks against the folders."""

    def __init__(self, reason: str, *, is_contested: bool = True) -> None:
        super().__init__(reason)
        self.is_contested = is_contested


class Roles:
    """`presumed` is the folder that would be taken for the word with no other evidence."""

    def __init__(self, paths: Paths, evidence: Evidence, presumed: Field | None) -> None:
        self._paths = paths
        self._evidence = evidence
        self._presumed = presumed
        self.effect = cache(self._effect)
        self.split = next((f for f in paths.varying if _names_splits(f)), None)
        self.free = [f for f in paths.varying if f is not self.split and not f.is_time]
        self.notes: list[str] = []

    def word(self) -> Field:
        """Raises Unclear rather than guess."""
        word = self._leader()
        for other in self.free:
            if other.repeats and not other.overlaps(word) and not word.determines(other):
                word = self._weighed_against(word, other)
        word = self._best_spelling(word)
        if self._contains(word):
            raise Unclear(f"the folders {_named(word)} do not seem to be words")
        if word is not self._presumed and not names.are_common_words(word.counts):
            self._check_unsupported(word)
        for other in self.free:
            if other.level == word.level and not other.overlaps(word) and word.swaps_places(other):
                raise Unclear(f"{_named(word)} are not in the same place in every name")
        return word

    def cast(self, word: Field) -> dict[str, Field]:
        """The roles that are plain, given the word, from the most needed to the least."""
        speaker = self._speaker(word)
        group = None
        fields = [
            f for f in self.free if f.repeats and not (f.overlaps(word) or word.determines(f))
        ]
        for outer, number in permutations(fields, 2):
            is_known = speaker and speaker.determines(outer) and speaker.determines(number)
            if not is_known and self._is_numbered_within(number, outer, word):
                speaker = number
                group = outer
                break
        split = self.split if self.split and not self.split.overlaps(word) else None
        found = {"word": word, "split": split, "group": group, "speaker": speaker}
        found["take"] = self._take(word, speaker, group)
        return {role: field for role, field in found.items() if field}

    def _is_numbered_within(self, number: Field, outer: Field, word: Field) -> bool:
        """Whether `north/01`, `north/02` and `south/01` are three people."""
        if not number.is_number or outer.is_number or self._paths.announced_role(number) == "take":
            return False
        both = replace(number, values=list(map(str, zip(outer.values, number.values, strict=True))))
        are_voices = (self.effect(*pair).follows_voices for pair in permutations((number, outer)))
        return self._has_takes(both, word) and all(are_voices)

    def _speaker(self, word: Field) -> Field | None:
        """Only where it is plain: a false speaker would pass for a test on new voices."""
        voices = self.voices(word)
        for field in voices:
            speaker = self._whole_speaker(field, word)
            is_too_fine = any(
                speaker.refines(other) and not self._adds_voices(speaker, other)
                for other in voices
                if not other.is_nearly_as_fine(speaker)
            )
            is_person = not names.are_groups(speaker.counts) and not is_too_fine
            if is_person and not (self._may_count_takes(speaker, word) or self._hides_one(speaker)):
                return speaker if self._is_one_person_each(speaker, word) else None
        return None

    def voices(self, word: Field) -> list[Field]:
        """The fields that may be the speaker, the likeliest first."""

        def is_possible(field: Field) -> bool:
            role = self._paths.announced_role(field)
            effect = self.effect(field)
            if role == "speaker":
                return not effect.follows_words
            return role is None and effect.follows_voices

        fields = [f for f in self.free if f.repeats and not f.overlaps(word)]
        fields = [f for f in fields if not word.determines(f) and is_possible(f)]
        return sorted(fields, key=lambda field: -self.effect(field).voice.fraction)

    def _take(self, *others: Field | None) -> Field | None:
        known = list(filter(None, others))
        whole = (f for f in self.free if all(map(_TAKE_NUMBER.fullmatch, map(str, f.values))))
        numbers = [f for f in whole if not any(k.overlaps(f) or k.determines(f) for k in known)]
        announced = [field for field in numbers if self._paths.announced_role(field) == "take"]
        numbers = announced or [field for field in numbers if not self._paths.is_folder(field)]
        return numbers[0] if len(numbers) == 1 else None

    def spellings(self, word: Field) -> dict[str, str]:
        """The usual spelling of labels such as "Yes" and "01", unless they sound different."""
        keys = {v: v.lstrip("0") if v.isdecimal() else v.casefold() for v in word.counts}
        usual = {keys[value]: value for value, _ in reversed(word.counts.most_common())}
        if len(usual) == len(keys) or word is self._presumed:
            return {}
        alike = [None if value is None else keys[value] for value in word.values]
        if self._evidence.effect(word.values, alike).follows_words:
            return {}
        return {value: usual[key] for value, key in keys.items() if value != usual[key]}

    def is_too_fine(self, word: Field) -> bool:
        """Whether several labels are one word, as with "1a" and "1b", or "annyes" and "bobyes"."""
        for coarse in word.coarser():
            if (part := self._evidence.effect(coarse, size=QUICK_SAMPLE)).follows_words:
                rest = self._evidence.effect(word.values, coarse)
                if rest.follows_voices or (rest.is_sensitive and not _adds_words(rest, part)):
                    return True
        return self.recur(word, "shape")

    def _effect(self, field: Field, within: Field | None = None) -> Effect:
        return self._evidence.effect(field.values, within.values if within else None)

    def _leader(self) -> Field:
        fields = [field for field in self.free if field.repeats and not self._contains(field)]
        heard = [field for field in fields if self.effect(field).follows_words]
        named = [field for field in fields if self._is_named_word(field)]
        if not heard:
            return self._leader_by_name(fields, named)
        best = max(heard, key=lambda field: self.effect(field).shape.between)
        for field in heard:  # A word with a take or a speaker attached has a larger effect.
            if best.refines(field) and not _adds_words(
                self.effect(best, field), self.effect(field)
            ):
                best = field
        presumed = self._presumed if self._presumed and not self._contains(self._presumed) else None
        if presumed and self.effect(presumed).follows_words and self._is_one_label(presumed):
            lead = self.effect(presumed).shape.between / self.effect(best).shape.between
            if lead >= _LEADING_FRACTION or names.are_common_words(presumed.counts):
                return presumed
        for field in named:
            if not self.effect(field).follows_words and not best.determines(field):
                raise Unclear(f"{_named(field)} look like words, but {_named(best)} sound so")
        return best

    def _leader_by_name(self, fields: list[Field], named: list[Field]) -> Field:
        presumed = self._presumed
        if presumed and names.are_common_words(presumed.counts):
            raise Unclear("the audio does not confirm the folders", is_contested=False)
        if named and all(named[0].determines(other) for other in named):
            effect = self.effect(named[0])
            if not (effect.follows_nothing or effect.follows_only_voices):
                return named[0]
        if presumed is None:
            # One folder with a name of its own may hold a single word, such as a wake word.
            is_plain = len(self._paths.levels) > 1 and self._paths.levels[-2].is_constant
            effects = map(self.effect, fields)
            is_varied = any(e.shape.z > _SUGGESTIVE_Z and not e.follows_voices for e in effects)
            is_contested = not is_plain or is_varied or self._evidence.is_mixed()
            reason = "no part of the paths clearly follows what is said"
            raise Unclear(reason, is_contested=is_contested)
        effect = self.effect(presumed)
        if effect.follows_only_voices:
            raise Unclear(f"the folders {_named(presumed)} sound like speakers, not words")
        parts = self._paths.fields[presumed.level]
        if (
            names.are_containers(presumed.counts)
            or 2 * sum(map(names.is_hash, presumed.counts)) > len(presumed.counts)
            or any(f.is_time or self._paths.announced_role(f) in ("speaker", "take") for f in parts)
            or (effect.follows_nothing and len(parts) > 1)
        ):
            raise Unclear(f"the folders {_named(presumed)} do not seem to be words")
        rivals = [f for f in fields if not presumed.determines(f) and not f.is_number]
        is_rivalled = any(self.effect(f).shape.z > max(effect.shape.z, 1) for f in rivals)
        if effect.voice.z > max(effect.shape.z, _SUGGESTIVE_Z):
            self.notes.append(
                f"the folders {_named(presumed)} are taken for the words, though they sound more "
                "like speakers. If they are, give --pattern or a manifest"
            )
        raise Unclear("there is too little audio to tell the words", is_contested=is_rivalled)

    def _is_named_word(self, field: Field) -> bool:
        return names.are_common_words(field.counts) or self._paths.announced_role(field) == "word"

    def _contains(self, field: Field) -> bool:
        """Whether it is part of folders such as "data" and "data_en"."""
        whole = self._paths.levels[field.level]
        if not self._paths.is_folder(field) or not names.are_containers(whole.counts):
            return False
        # "yes_samples" and "no_samples" are words all the same.
        return len(whole.counts) <= 2 and not names.are_common_words(field.counts)

    def _is_one_label(self, folder: Field) -> bool:
        """Whether no part of a folder's name is a speaker, a split or a take."""
        parts = [f for f in self._paths.fields[folder.level] if not f.is_constant]
        if self.split in parts:
            return False
        for part in parts if len(parts) > 1 else ():
            rest = [other.values for other in parts if other is not part]
            effect = self._evidence.effect(part.values, list(zip(*rest, strict=True)))
            if effect.follows_only_voices or (part.is_number and effect.follows_nothing):
                return False
        return True

    def _weighed_against(self, word: Field, other: Field) -> Field:
        """The word, once it is known what `other` adds: nothing, or the rest of the label."""
        alone = self.effect(other)
        added = self.effect(other, word)
        is_nested = other.determines(word)
        if added == Effect():  # No two files agree in both.
            if alone.follows_words and not is_nested and not self._contains(other):
                raise Unclear(f"both {_named(word)} and {_named(other)} follow what is said")
            return word
        crosses = word.partners(other).total() / (len(word.counts) * len(other.counts)) > 0.8
        if not added.follows_words or (crosses and alone.follows_voices):
            return word
        is_minor = not _adds_words(added, self.effect(word)) and not alone.follows_words
        is_kind = other.is_number or names.are_groups(other.counts)
        if is_minor and (is_kind or added.ratio < _SURE_RATIO):
            return word
        if self._contains(other):
            self.notes.append(
                f"the same labels sound different in {_named(self._paths.levels[other.level])}. "
                "If those hold different languages, give one of them alone"
            )
            return word
        if word is self._presumed:
            is_category = is_nested and median(word.partners(other).values()) > 1
            if names.are_common_words(word.counts) or not (
                is_category or (alone.follows_words and not is_nested)
            ):
                return word
        joined = self._paths.joined(word, other)
        if added.ratio >= _SURE_RATIO:
            is_code = self._paths.are_glued(word, other) and not is_minor  # As "C3" and "D3".
            if joined and (is_code or not crosses or (alone.follows_words and not other.is_number)):
                return joined
            if is_nested:
                return other
        raise Unclear(f"both {_named(word)} and {_named(other)} follow what is said")

    def _best_spelling(self, word: Field) -> Field:
        """Of the fields that group the files alike, the one that reads best, with all its parts."""
        if word is self._presumed:
            return word
        for other in self.free:  # The number in "07 bank" and "12 bank" tells two words apart.
            if word.is_nearly_as_fine(other) and not other.overlaps(word) and other.refines(word):
                word = self._paths.joined(word, other) or word
        alike = [f for f in self.free if not f.overlaps(word) and f.is_equivalent(word)]
        word = max(
            [word, *alike],
            key=lambda f: (names.are_common_words(f.counts), not f.is_number, f.counts.total()),
        )
        if self._paths.is_folder(word) and word.determines(self._paths.levels[word.level]):
            return self._paths.levels[word.level]
        fields = self._paths.fields[word.level]
        for other in [*reversed(fields[: word.start]), *fields[word.stop :]]:
            is_text = other in self.free and not other.is_number and not word.is_number
            if is_text and word.determines(other) and not self.effect(other).follows_voices:
                word = self._paths.joined(word, other) or word
        return word

    def _check_unsupported(self, word: Field) -> None:
        effect = self.effect(word)
        is_supported = self._is_named_word(word) or effect.ratio >= _SURE_RATIO
        # One person's words differ in voice too, but far less than people do.
        is_supported |= effect.shape.fraction >= 0.5 and effect.voice.between < _ONE_VOICE_VARIANCE
        if not is_supported and not self.voices(word):
            raise Unclear(f"{_named(word)} may be words or speakers")
        spelling = self.spellings(word)
        if self.is_too_fine(replace(word, values=[spelling.get(v or "", v) for v in word.values])):
            raise Unclear(f"several of {_named(word)} seem to be the same word")

    def recur(self, number: Field, trait: Literal["shape", "voice"] = "voice") -> bool:
        """Whether numbers a fixed step apart sound the same, as when they run through takes."""
        is_run = number.is_number and len(number.counts) > 3
        distances = self._evidence.distances(number.values, trait) if is_run else {}
        if not distances:
            return False
        near = _TWIN_DISTANCE * median(d for d in distances.values())
        places = {value: n for n, value in enumerate(sorted(number.counts, key=natural_key))}
        by_step = defaultdict(list)
        for (a, b), distance in distances.items():
            by_step[places[str(b)] - places[str(a)]].append(distance < near)
        enough = max(2, len({a for a, _ in distances}) // 3)
        steps = by_step.values()
        return any(sum(twins) >= max(enough, _TWIN_FRACTION * len(twins)) for twins in steps)

    def _whole_speaker(self, speaker: Field, word: Field) -> Field:
        paths = self._paths
        for other in self.free:
            joined = None if other.overlaps(speaker) else paths.joined(speaker, other)
            if not joined or word.determines(other) or paths.announced_role(other) == "take":
                continue
            is_glued = paths.are_glued(speaker, other)
            if speaker.determines(other) or (is_glued and speaker.is_nearly_as_fine(joined)):
                is_wanted = is_glued or not other.is_number
            else:
                may_be_take = other.is_number and not self._has_takes(joined, word)
                is_initial = is_glued and other.start < speaker.start and not other.is_number
                is_wanted = is_initial or (not may_be_take and self._adds_voices(other, speaker))
            speaker = joined if is_wanted else speaker
        # "p31" for "31", and a folder's whole name where it says no more.
        for folder in paths.levels[:-1]:
            if not folder.overlaps(word) and folder.is_equivalent(speaker):
                return folder
        if paths.prefix(speaker) and not speaker.before:
            return paths.span(speaker.level, speaker.start - 1, speaker.stop)
        return speaker

    def _adds_voices(self, field: Field, speaker: Field) -> bool:
        voice = self.effect(field, speaker).voice
        return voice.is_significant and voice.fraction >= _VOICE_FRACTION_OF_MORE_SPEAKERS

    def _hides_one(self, speaker: Field) -> bool:
        """Whether a shorter name says as much, as "ann" does of "anna" and "annb"."""
        for coarse in () if self._paths.is_folder(speaker) else speaker.coarser():
            if self._evidence.effect(coarse, size=QUICK_SAMPLE).follows_voices:
                rest = self._evidence.effect(speaker.values, coarse)
                if rest != Effect() and rest.voice.fraction < 0.1 and rest.voice.z < _SUGGESTIVE_Z:
                    return True
        return False

    def _has_takes(self, speaker: Field, word: Field) -> bool:
        """Whether something in the file names tells apart one speaker's recordings of a word."""
        cells = list(zip(speaker.values, word.values, strict=True))
        named = set(zip(cells, self._paths.levels[-1].values, strict=True))
        return self._paths.is_folder(speaker) or len(named) > 1.1 * len(set(cells))

    def _may_count_takes(self, speaker: Field, word: Field) -> bool:
        """In "zero_17", 17 goes with the voice if people recorded in turn, yet is no person."""
        parts = self._paths.fields[speaker.level][speaker.start : speaker.stop]
        varying = [part for part in parts if not part.is_constant]
        is_plain = all(_PLAIN_NAME.fullmatch(v) or names.is_hash(v) for v in speaker.counts)
        if is_plain and (len(varying) > 1 or not varying[0].is_number):
            return False
        is_announced = self._paths.announced_role(varying[0]) == "speaker"
        return not is_announced and not self._has_takes(speaker, word)

    def _is_one_person_each(self, speaker: Field, word: Field) -> bool:
        """Not so where `male/01` and `female/01` are two people."""
        is_numbered = all(any(map(str.isdecimal, value)) for value in speaker.counts)
        return not is_numbered or not any(
            self._adds_voices(field, speaker)
            for field in self.free
            if field.level < speaker.level and not word.determines(field)
        )


def _named(field: Field) -> str:
    return some([repr(value) for value in sorted(field.counts, key=natural_key)], 3)


def _names_splits(field: Field) -> bool:
    return all(value.lower() in SPLIT_NAMES for value in field.counts)


def _adds_words(added: Effect, known: Effect) -> bool:
    """Whether labels divided further differ as words do. A mix of voices gives a weaker effect."""
    return added.follows_words and added.shape.between >= _ADDED_FRACTION * known.shape.between
