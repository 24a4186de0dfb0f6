"""Which models the C runtime can follow. The others are refused, and never approximated."""

from dataclasses import fields

from wordrec.backends import Backend
from wordrec.features import Extractor
from wordrec.features.steps import Steps
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.settings import Settings, is_built_in
from wordrec.system import Stream, System, stream_names

# Every other step must have its default, so a new one is refused until the C learns it.
_COVERED_STEPS = (
    "subtract_mean",
    "deltas",
    "delta_window_ms",
    "lifter",
    "lifter_power",
    "lifter_width",
    "lifter_order",
    "principal_components",
    "standardise_components",
)


def obstacles(trained: TrainedModel) -> list[str]:
    """Why the model cannot be exported. The list is empty if it can."""
    if trained.strings is not None:
        return ["it was trained on strings of words"]
    if any("\0" in word for word in trained.words):
        return ["one of its words holds a null character"]
    uncovered = _uncovered(trained.system)
    if uncovered:
        return [f"the C runtime lacks {assignment}" for assignment in uncovered]
    if not trained.durations_s:
        return ["it does not know how long its words last, so it cannot spot them. Train it again"]
    return []


def _uncovered(system: System) -> list[str]:
    """The system's settings that the C lacks, each as "section.name = value"."""
    found = []
    if system.endpoints.refine:
        found.append("endpoints.refine = true")
    if system.training.noise_robust:
        found.append("training.noise_robust = true")
    for name, stream in zip(stream_names(system), system.streams, strict=True):
        prefix = "" if stream is system.main else f"streams.{name}."
        found += [prefix + assignment for assignment in _uncovered_in_stream(stream)]
    return found


def _uncovered_in_stream(stream: Stream) -> list[str]:
    return [
        *_assignments("features", stream.features, _unexportable(stream.features)),
        *_assignments("steps", stream.steps, _uncovered_steps(stream.steps)),
        *_assignments("backend", stream.backend, _unexportable(stream.backend)),
    ]


def _unexportable(part: Extractor | Backend) -> list[str]:
    # A plugin that extends a built-in class inherits its answer, whatever the plugin computes.
    return part.unexportable_settings() if is_built_in(type(part)) else ["type"]


def _uncovered_steps(steps: Steps) -> list[str]:
    return [
        field.name
        for field in fields(steps)
        if field.name not in _COVERED_STEPS and getattr(steps, field.name) != field.default
    ]


def _assignments(section: str, settings: Settings, names: list[str]) -> list[str]:
    """As a user would give them to --set."""
    table = settings.to_table()
    assignments = []
    for name in names:
        value = table[name]
        text = str(value).lower() if isinstance(value, bool) else value
        assignments.append(f"{section}.{name} = {text}")
    return assignments
