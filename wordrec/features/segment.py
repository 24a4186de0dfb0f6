"""One spectral-temporal vector for a whole segment."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.features.base import EXTRACTORS
from wordrec.features.dctc import Dctc
from wordrec.features.warped_cosines import time_basis
from wordrec.settings import setting

_cached_time_basis = lru_cache(maxsize=512)(time_basis)


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Segment(Dctc):
    """One time-warped expansion of the DCTCs (Nossair, Silsbee and Zahorian, 1995, section 3.1)."""

    type_name = "segment"

    time_terms: int = setting(5, "Number of cosines over the segment.", 1, 32)
    time_warp: float = setting(8.0, "Kaiser beta: how much the middle outweighs the ends.", 0, 30)
    span_ms: float | None = setting(
        None, "Use at most this much, round the midpoint; unset, the whole word.", 10, 30000
    )

    @property
    def segment_ms(self) -> float:
        return self.span_ms or math.inf

    def quefrencies(self) -> Ints:
        return np.tile(super().quefrencies(), self.time_terms)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        if self.span_ms is not None:
            span = round(self.span_ms * rate_hz / 1000)
            cut = max(0, len(samples) - span) // 2
            samples = samples[cut : len(samples) - cut]
        terms = super().extract(samples, rate_hz)
        basis = _cached_time_basis(len(terms), self.time_terms, self.time_warp)
        return (basis.T @ terms).reshape(1, -1)

    def unexportable_settings(self) -> list[str]:
        """The `portable` form that it inherits stops at the DCTCs."""
        return ["type"]
