"""Features that were computed elsewhere, as a system's extractor in an experiment."""

from copy import copy
from dataclasses import dataclass
from typing import Self

from wordrec._support.arrays import Floats
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Extractor
from wordrec.settings import setting


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Precomputed(Extractor):
    """Features read from NumPy, Kaldi or HTK files, for evaluate, compare and run."""

    type_name = "precomputed"

    path: str = setting("", "An .npz, .scp or .ark file, or a folder of features.")

    @property
    def precomputed_path(self) -> str:
        return self.path

    def giving(self, frames: Floats) -> Self:
        """A copy that gives one token's (frames, dimensions), whatever it hears."""
        bound = copy(self)
        vars(bound)["frames"] = frames  # not a field, since every field is a setting
        return bound

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        if "frames" not in vars(self):
            raise SettingError(
                "Precomputed features say nothing of new audio, so they serve only in evaluate, "
                "compare and run. To train a model, write the extractor as a plugin"
            )
        return vars(self)["frames"]
