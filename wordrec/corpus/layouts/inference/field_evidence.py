"""What the audio says about the fields of a folder's paths."""

from collections import defaultdict
from statistics import median

from wordrec.corpus.layouts.audio_evidence import Effect, Evidence, Trait
from wordrec.corpus.layouts.inference.fields import Field
from wordrec.corpus.layouts.inference.path_fields import PathFields
from wordrec.corpus.utterances import SPLIT_NAMES, natural_key

# An effect that is not significant, but is more than chance usually gives.
SUGGESTIVE_Z = 2.0
# Two labels are twins if their distance is this fraction of the median.
_TWIN_DISTANCE = 0.2
_TWIN_FRACTION = 0.45


class FieldEvidence:
    """The fields, with the audio of their files.

    Attributes:
        paths: The fields.
        audio: Answers questions about any labels of the same files.
        split: The field that holds names such as "train" and "test", if there is one.
        candidates: The fields that may play another role. They vary, and are no date or time.
    """

    def __init__(self, paths: PathFields, audio: Evidence) -> None:
        self.paths = paths
        self.audio = audio
        self.split = next(filter(_names_splits, paths.varying), None)
        self.candidates = [
            field for field in paths.varying if field is not self.split and not field.is_time
        ]
        self._effects: dict[tuple[Field, Field | None], Effect] = {}

    def effect(self, field: Field, within: Field | None = None) -> Effect:
        """That of the field, among recordings that agree in `within` if that is given."""
        if (field, within) not in self._effects:
            strata = None if within is None else within.values
            self._effects[field, within] = self.audio.effect(field.values, strata)
        return self._effects[field, within]

    def recurs_in_steps(self, field: Field, trait: Trait) -> bool:
        """Whether numbers a fixed step apart sound the same, as when they run through takes."""
        if not field.is_number or len(field.counts) <= 3:
            return False
        distances = self.audio.distances(field.values, trait)
        if not distances:
            return False

        twin_distance = _TWIN_DISTANCE * median(distances.values())
        in_order = sorted(field.counts, key=natural_key)
        place_of = {value: place for place, value in enumerate(in_order)}
        are_twins_by_step = defaultdict(list)
        for (a, b), distance in distances.items():
            step = place_of[str(b)] - place_of[str(a)]
            are_twins_by_step[step].append(distance < twin_distance)

        label_count = len({a for a, _ in distances})
        fewest_twins = max(2, label_count // 3)
        return any(
            sum(are_twins) >= max(fewest_twins, _TWIN_FRACTION * len(are_twins))
            for are_twins in are_twins_by_step.values()
        )


def _names_splits(field: Field) -> bool:
    return all(value.lower() in SPLIT_NAMES for value in field.counts)
