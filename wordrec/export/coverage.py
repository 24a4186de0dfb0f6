"""What the C runtime can do. Anything else is refused, and never approximated."""

from collections.abc import Iterator
from dataclasses import fields

from wordrec.backends import Hmm, Hybrid
from wordrec.features.dcsc import Dcsc
from wordrec.features.dctc import Dctc
from wordrec.features.fbe import Fbe
from wordrec.features.mfcc import Mfcc
from wordrec.features.steps import Steps
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.system import stream_names

_TYPES = {"features": (Mfcc, Fbe, Dctc, Dcsc), "backend": (Hmm, Hybrid)}
_COVERED_STEPS = ("subtract_mean", "delta", "lifter", "principal_", "standardise_")
# The settings that must have their defaults.
_UNCOVERED = {
    "endpoints": ["refine"],
    "training": ["noise_robust"],
    "features": ["masking", "predictor_order", "block_change_db"],
    "steps": [each.name for each in fields(Steps) if not each.name.startswith(_COVERED_STEPS)],
}


def obstacles(trained: TrainedModel) -> list[str]:
    """Why the model cannot be exported, if it cannot."""
    if trained.strings is not None:
        return ["it was trained on strings of words"]
    if any("\0" in word for word in trained.words):
        return ["one of its words holds a null character"]
    found = [f"the C runtime lacks {setting}" for setting in _uncovered(trained)]
    if not (found or trained.durations_s):
        return ["it is from before 0.3.0, and cannot spot keywords. Train it again"]
    return found


def _uncovered(trained: TrainedModel) -> Iterator[str]:
    system = trained.system
    tables = [("", name, getattr(system, name)) for name in ("endpoints", "training")]
    for name, stream in zip(stream_names(system), system.streams, strict=True):
        prefix = "" if stream is system.main else f"streams.{name}."
        tables += [(prefix, key, getattr(stream, key)) for key in ("features", "steps", "backend")]
    for prefix, table, settings in tables:
        if table in _TYPES and type(settings) not in _TYPES[table]:
            yield f"{prefix}{table}.type = {settings.type_name}"
            continue
        for key in _UNCOVERED.get(table, ()):
            if (value := getattr(settings, key, None)) != getattr(type(settings), key, None):
                yield f"{prefix}{table}.{key} = {str(value).lower()}"
