"""Mel-frequency cepstral coefficients."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS, Spectra
from wordrec.features.mel import MelExtractor, cosine_basis
from wordrec.features.portable import PortableExtractor
from wordrec.settings import setting


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Mfcc(MelExtractor):
    """The cosine transform of log mel energies (Davis and Mermelstein, 1980)."""

    type_name = "mfcc"
    kind = "cepstra"

    filters: int = setting(26, "Number of mel filters.", 2, 256)
    coefficients: int = setting(13, "Number of coefficients kept.", 1, 256)
    c0: bool = setting(True, "Begin with the level term c0, rather than with c1.")

    def check(self) -> None:
        super().check()
        most = self.filters if self.c0 else self.filters - 1
        if self.coefficients > most:
            raise SettingError(f"coefficients can be at most {most} with this many filters")

    def quefrencies(self) -> Ints:
        first = 0 if self.c0 else 1
        return np.arange(first, first + self.coefficients)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        return self.log_energies(samples, rate_hz, self.filters) @ _cepstral_basis(self)

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        return self.as_spectra(frames @ _cepstral_basis(self).T, rate_hz)

    def unexportable_settings(self) -> list[str]:
        return []

    def portable(self, rate_hz: int) -> PortableExtractor:
        return self.portable_with(_cepstral_basis(self), rate_hz)


@lru_cache(maxsize=64)
def _cepstral_basis(mfcc: Mfcc) -> Floats:
    basis = cosine_basis(mfcc.filters, mfcc.filters)
    return np.ascontiguousarray(basis[:, mfcc.quefrencies()])
