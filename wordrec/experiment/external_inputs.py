"""What a study's systems take from outside wordrec: a user's code, and precomputed features."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from wordrec.audio.transforms.base import Playback
from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import SettingError
from wordrec.experiment.precomputed import PrecomputedFeatures, is_precomputed
from wordrec.experiment.trials import Trial
from wordrec.pipeline.front_end.specs import FeatureSpec
from wordrec.plugins import files_in_settings
from wordrec.settings import Part


@dataclass(frozen=True)
class ExternalInputs:
    """Made once, as a run begins, so that every worker uses the same cache keys.

    Attributes:
        plugin_digests: That of the fingerprint of each plugin's class.
    """

    plugin_digests: Mapping[type, str] = field(default_factory=dict)
    precomputed: PrecomputedFeatures = field(default_factory=PrecomputedFeatures)

    def identity(self, part: Part) -> object:
        """What decides a part's behaviour, beyond its settings and wordrec's own code."""
        if digest := self.precomputed.digest_of(part):
            return digest
        if type(part) not in self.plugin_digests:
            return None
        files = [Path(name).stat() for name in files_in_settings(part)]
        return self.plugin_digests[type(part)], [(file.st_size, file.st_mtime_ns) for file in files]


def check_unaltered(trial: Trial, specs: Iterable[FeatureSpec], rate_hz: int) -> None:
    """Refuse a trial that alters the audio of precomputed features, which would not change.

    Test conditions and data augmentation alter it, and so does `vtln`.
    """
    precomputed = [spec for spec in specs if is_precomputed(spec)]
    if not precomputed:
        return
    clean = Condition().identity()
    if trial.train.identity() != clean or trial.test.identity() != clean:
        raise SettingError(
            f"The features of '{trial.name}' are precomputed, so they cannot be heard in the "
            f"condition '{trial.condition}'. Write the extractor as a plugin, or leave this "
            "system out"
        )
    if any(spec.cutter.transforms != (Playback(rate_hz),) for spec in precomputed):
        raise SettingError(
            f"The features of '{trial.name}' are precomputed, so they cannot be had for the "
            "altered copies of the audio that the system, or --confidence, asks for. Use a system "
            "without such copies, or write the extractor as a plugin"
        )
