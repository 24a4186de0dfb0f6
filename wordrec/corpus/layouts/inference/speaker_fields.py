"""Once the word's field is known, which fields are the speaker and the take.

A speaker is named only where that is plain, since a false one would pass for a test on new voices.
"""

import re
from dataclasses import replace
from itertools import permutations

from wordrec.corpus.layouts.audio_evidence import QUICK_SAMPLE
from wordrec.corpus.layouts.inference.field_evidence import SUGGESTIVE_Z, FieldEvidence
from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.relations import (
    are_equivalent,
    coarser_labels,
    is_nearly_as_fine,
    refines,
)
from wordrec.corpus.layouts.inference.typical_paths import Roles
from wordrec.corpus.layouts.name_hints import are_groups, is_hash

# A name without digits, or a code without separators.
_PLAIN_NAME = re.compile(r"\D*|[^\W_]+")
_TAKE_NUMBER = re.compile("[0-9]{1,18}")
_VOICE_FRACTION_OF_MORE_SPEAKERS = 0.25


class SpeakerFinder:
    def __init__(self, evidence: FieldEvidence, word: Field) -> None:
        self._evidence = evidence
        self._paths = evidence.paths
        self._word = word

    def roles(self) -> Roles:
        """The word and the other roles that are plain, from the most needed to the least."""
        roles = {"word": self._word}
        split = self._evidence.split
        if split and not split.overlaps(self._word):
            roles["split"] = split

        speaker = self._speaker()
        if numbered := self._numbered_speakers(speaker):
            roles |= numbered
        elif speaker:
            roles["speaker"] = speaker

        if take := self._take([field for role, field in roles.items() if role != "split"]):
            roles["take"] = take
        return roles

    def voice_fields(self) -> list[Field]:
        """The fields that may be the speaker, the likeliest first."""
        fields = [field for field in self._fields_apart_from_word() if self._may_be_voice(field)]
        return sorted(fields, key=lambda field: -self._evidence.effect(field).voice.fraction)

    def _fields_apart_from_word(self) -> list[Field]:
        word = self._word
        return [
            field
            for field in self._evidence.candidates
            if field.repeats and not field.overlaps(word) and not word.determines(field)
        ]

    def _may_be_voice(self, field: Field) -> bool:
        role = self._paths.announced_role(field)
        effect = self._evidence.effect(field)
        if role == "speaker":
            return not effect.follows_words
        return role is None and effect.follows_voices

    def _speaker(self) -> Field | None:
        voices = self.voice_fields()
        for field in voices:
            speaker = self._whole_speaker(field)
            if any(self._divides_needlessly(speaker, other) for other in voices):
                continue
            if are_groups(speaker.counts):
                continue
            if self._may_count_takes(speaker) or self._has_shorter_names(speaker):
                continue
            return speaker if self._is_one_person_each(speaker) else None
        return None

    def _numbered_speakers(self, speaker: Field | None) -> Roles:
        """A group and the speakers' numbers within it, unless `speaker` says as much already."""
        for group, number in permutations(self._fields_apart_from_word(), 2):
            if speaker and speaker.determines(group) and speaker.determines(number):
                continue
            if self._is_numbered_within(number, group):
                return {"group": group, "speaker": number}
        return {}

    def _is_numbered_within(self, number: Field, group: Field) -> bool:
        """Whether `north/01`, `north/02` and `south/01` are three people."""
        if not number.is_number or group.is_number or self._paths.announced_role(number) == "take":
            return False
        pairs = zip(group.values, number.values, strict=True)
        person = replace(number, values=[str(pair) for pair in pairs])
        return (
            self._has_takes(person)
            and self._evidence.effect(number, within=group).follows_voices
            and self._evidence.effect(group, within=number).follows_voices
        )

    def _take(self, known: list[Field]) -> Field | None:
        """The one number that is announced as a take, or else the one that is left in the stem."""

        def is_spare_number(field: Field) -> bool:
            if not all(_TAKE_NUMBER.fullmatch(value or "") for value in field.values):
                return False
            return not any(other.overlaps(field) or other.determines(field) for other in known)

        numbers = [field for field in self._evidence.candidates if is_spare_number(field)]
        announced = [field for field in numbers if self._paths.announced_role(field) == "take"]
        takes = announced or [field for field in numbers if not self._paths.is_folder(field)]
        return takes[0] if len(takes) == 1 else None

    def _whole_speaker(self, speaker: Field) -> Field:
        """With the fields beside it that are more of the same name."""
        paths = self._paths
        for other in self._evidence.candidates:
            joined = None if other.overlaps(speaker) else paths.joined(speaker, other)
            if joined and self._is_part_of_name(other, speaker, joined):
                speaker = joined

        # A folder's whole name is better where it says no more, and "p31" is better than "31".
        for folder in paths.folders:
            if not folder.overlaps(self._word) and are_equivalent(folder, speaker):
                return folder
        if paths.prefix(speaker) is not None and not speaker.before:
            return paths.span(speaker.level, speaker.start - 1, speaker.stop)
        return speaker

    def _is_part_of_name(self, other: Field, speaker: Field, joined: Field) -> bool:
        if self._word.determines(other) or self._paths.announced_role(other) == "take":
            return False
        is_glued = self._paths.are_glued(speaker, other)
        if speaker.determines(other) or (is_glued and is_nearly_as_fine(speaker, joined)):
            return is_glued or not other.is_number

        # It tells apart some of the speakers, as the "f" of "f1" and "m1" does.
        if is_glued and other.start < speaker.start and not other.is_number:
            return True
        may_be_take = other.is_number and not self._has_takes(joined)
        return not may_be_take and self._adds_voices(other, speaker)

    def _divides_needlessly(self, speaker: Field, other: Field) -> bool:
        """Whether it splits the other field's voices into many labels that sound the same."""
        if is_nearly_as_fine(other, speaker):
            return False
        return refines(speaker, other) and not self._adds_voices(speaker, other)

    def _adds_voices(self, field: Field, speaker: Field) -> bool:
        voice = self._evidence.effect(field, within=speaker).voice
        return voice.is_significant and voice.fraction >= _VOICE_FRACTION_OF_MORE_SPEAKERS

    def _has_shorter_names(self, speaker: Field) -> bool:
        """Whether a shorter name says as much, as "ann" does of "anna" and "annb"."""
        if self._paths.is_folder(speaker):
            return False
        audio = self._evidence.audio
        for shorter in coarser_labels(speaker):
            if audio.effect(shorter, size=QUICK_SAMPLE).follows_voices:
                rest = audio.effect(speaker.values, within=shorter)
                if rest.is_measured and rest.voice.fraction < 0.1 and rest.voice.z < SUGGESTIVE_Z:
                    return True
        return False

    def _has_takes(self, speaker: Field) -> bool:
        """Whether something in the file names tells apart one speaker's recordings of a word."""
        if self._paths.is_folder(speaker):
            return True
        cells = list(zip(speaker.values, self._word.values, strict=True))
        stems_in_cells = set(zip(cells, self._paths.stem.values, strict=True))
        return len(stems_in_cells) > 1.1 * len(set(cells))

    def _may_count_takes(self, speaker: Field) -> bool:
        """In "zero_17", 17 goes with the voice if people recorded in turn, yet is no person.

        So a number is a speaker only if it is a folder, follows "spk" or has takes of its own.
        """
        parts = self._paths.fields[speaker.level][speaker.start : speaker.stop]
        varying = [part for part in parts if not part.is_constant]
        is_plain = all(_PLAIN_NAME.fullmatch(name) or is_hash(name) for name in speaker.counts)
        if is_plain and (len(varying) > 1 or not varying[0].is_number):
            return False
        is_announced = self._paths.announced_role(varying[0]) == "speaker"
        return not is_announced and not self._has_takes(speaker)

    def _is_one_person_each(self, speaker: Field) -> bool:
        """Not so where `male/01` and `female/01` are two people."""
        is_numbered = all(re.search(r"\d", name) for name in speaker.counts)
        if not is_numbered:
            return True
        above = (field for field in self._evidence.candidates if field.level < speaker.level)
        return not any(
            not self._word.determines(field) and self._adds_voices(field, speaker)
            for field in above
        )
