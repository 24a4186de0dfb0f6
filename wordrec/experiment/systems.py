"""An experiment's systems: loading them, and giving one of them another feature set."""

import os
from dataclasses import replace
from pathlib import Path

from wordrec.corpus.feature_files import holds_features
from wordrec.errors import SettingError, choices_hint, warn
from wordrec.experiment.precomputed import (
    audio_extractor_names,
    located_in,
    precomputed_system,
)
from wordrec.system import System, preset_names

SystemLike = str | os.PathLike[str] | System

# An extractor without a preset gets the steps of `mfcc`, unless it spans time by itself.
_STEPS_BY_EXTRACTOR = {
    "segment": {},
    "bottleneck": {},
    "whisper": {"principal_components": 64},
    "transformers": {"principal_components": 64},
}
# The changes that a system makes for strings do not carry over to other features if they have
# these keys.
_KEYS_OF_FEATURES = ("features.", "steps.", "streams.", "sequences.streams")


def absolute(path: str | os.PathLike[str]) -> str:
    """A path that also holds for workers, which may start in another folder."""
    return os.path.abspath(path)  # noqa: PTH100 (resolve would follow links)


def load_system(system: SystemLike) -> System:
    """From a preset's name, a TOML file, or the path of precomputed features."""
    if isinstance(system, System):
        return system
    if not isinstance(system, str | os.PathLike):
        raise SettingError(
            f"a system is a preset's name, a path or a System, not a {type(system).__name__}. "
            "Labels go in words=, and your own extractor in "
            "System.load('mfcc', {'features.type': NAME})"
        )
    if system in preset_names() or not holds_features(system):
        return located_in(System.load(system), Path(system).parent)
    return precomputed_system(Path(absolute(system)))


def with_features(system: System, feature_set: SystemLike) -> System:
    """The system's first back-end and its training, on another extractor with its usual steps.

    Further streams are left out, since their own features would hide the difference.
    """
    if system.extra_streams:
        warn(
            f"Feature sets are compared under the first stream of '{system.name}' alone, without: "
            + ", ".join(name for name, _ in system.extra_streams)
        )
    source = _feature_set(feature_set)
    changes = tuple(
        change
        for change in system.sequences.changes
        if not change.strip().startswith(_KEYS_OF_FEATURES)
    )
    return replace(
        system,
        main=replace(system.main, features=source.main.features, steps=source.main.steps),
        extra_streams=(),
        sequences=replace(system.sequences, streams=(), changes=changes),
        name=source.name,
        description="",
    )


def _feature_set(given: SystemLike) -> System:
    """From a preset, a TOML file, exported features, or the name of an extractor."""
    if isinstance(given, str) and given not in preset_names():
        types = audio_extractor_names()
        if given in types:
            steps = _STEPS_BY_EXTRACTOR.get(given, System.load("mfcc").main.steps.to_table())
            return System.from_table({"features": {"type": given}, "steps": steps}, given)
        if not os.path.exists(given):  # noqa: PTH110 (Path.exists raises on an overlong name)
            raise SettingError(
                f"'{given}' is neither a feature set nor a file. {choices_hint(given, types)}. "
                "For one of your own, add --plugin FILE"
            )
    source = load_system(given)
    if source.extra_streams:
        raise SettingError(f"'{source.name}' has several streams, so it is not one feature set")
    return source
