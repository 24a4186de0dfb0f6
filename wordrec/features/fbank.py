"""Plain log mel filter-bank energies."""

from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.features.base import EXTRACTORS, Spectra
from wordrec.features.mel import MelExtractor
from wordrec.features.portable import PortableExtractor
from wordrec.settings import setting


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Fbank(MelExtractor):
    """Log mel energies in decibels: what `mfcc` takes the cosine transform of."""

    type_name = "fbank"
    kind = "energies"

    filters: int = setting(26, "Number of mel filters.", 2, 256)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        return self.log_energies(samples, rate_hz, self.filters)

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        return self.as_spectra(frames, rate_hz)

    def unexportable_settings(self) -> list[str]:
        return []

    def portable(self, rate_hz: int) -> PortableExtractor:
        return self.portable_with(np.eye(self.filters, dtype=np.float32), rate_hz)
