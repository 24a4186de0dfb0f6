"""Discrete cosine series coefficients: DCTC trajectories over blocks of variable length."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import is_interpreted, vector_kernel
from wordrec.errors import SettingError
from wordrec.features.base import EXTRACTORS
from wordrec.features.dctc import Dctc
from wordrec.features.portable import BlockFrames, PortableExtractor, TimeBases
from wordrec.features.warped_cosines import time_basis
from wordrec.settings import setting

_MAX_BLOCK_FRAMES = 400


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class Dcsc(Dctc):
    """Spectral-temporal blocks that shrink at the word's ends (Karnjanadecha and Zahorian, 1999).

    Column `j * frequency_terms + i` is DCSC(i, j) of their eq. 1.
    """

    type_name = "dcsc"

    time_terms: int = setting(5, "Number of cosines over a block.", 1, 16)
    min_block_ms: float = setting(45.0, "Span of the first and last blocks: 6 frames.", 2, 2000)
    max_block_ms: float = setting(215.0, "Span of the longest block: 40 frames.", 2, 2000)
    block_hop_ms: float = setting(10.0, "How far a block advances, grows or shrinks.", 0.5, 200)
    time_warp: float = setting(
        5.0, "Kaiser beta of the longest block. It falls to 0 at the shortest.", 0, 30
    )
    block_change_db: float | None = setting(
        None, "Shorten each block until its spectrum moves no further than this.", 0.1, 1000
    )

    def check(self) -> None:
        super().check()
        if self.min_block_ms > self.max_block_ms:
            raise SettingError(f"max_block_ms must be at least min_block_ms, {self.min_block_ms:g}")
        if self.block_frames.longest > _MAX_BLOCK_FRAMES:
            most_ms = self.frame_ms + (_MAX_BLOCK_FRAMES - 1) * self.hop_ms
            raise SettingError(f"max_block_ms can be at most {most_ms:g} with this hop_ms")

    @property
    def block_frames(self) -> BlockFrames:
        shortest = max(1, round((self.min_block_ms - self.frame_ms) / self.hop_ms) + 1)
        longest = max(1, round((self.max_block_ms - self.frame_ms) / self.hop_ms) + 1)
        advance = max(1, round(self.block_hop_ms / self.hop_ms))
        return BlockFrames(shortest, longest, advance)

    @property
    def output_hop_ms(self) -> float:
        return self.block_frames.advance * self.hop_ms

    def quefrencies(self) -> Ints:
        return np.tile(super().quefrencies(), self.time_terms)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        terms = super().extract(samples, rate_hz)
        shortest, longest, advance = self.block_frames
        bases = _time_bases(shortest, longest, self.time_terms, self.time_warp)
        bounds = blocks(len(terms), shortest, longest, advance)
        if self.block_change_db is not None:
            path_db = spectral_path_db(terms, shortest)
            bounds = shortened(bounds, path_db, self.block_change_db, shortest)
        if is_interpreted():
            return _expand_in_numpy(terms, bounds, bases)
        return _expand(terms, bounds, bases)

    def unexportable_settings(self) -> list[str]:
        return [] if self.block_change_db is None else ["block_change_db"]

    def portable(self, rate_hz: int) -> PortableExtractor:
        lengths = self.block_frames
        bases = _time_bases(lengths.shortest, lengths.longest, self.time_terms, self.time_warp)
        return super().portable(rate_hz)._replace(time_bases=TimeBases(lengths, bases))


@lru_cache(maxsize=1024)
def blocks(frames: int, shortest: int, longest: int, advance: int) -> Ints:
    """Half-open (start, stop) of each block. In a short word they grow only to its length."""
    longest = min(longest, frames)
    shortest = min(shortest, longest)
    ends = np.arange(shortest, frames + longest - shortest + 1, advance)
    starts = np.maximum(ends - longest, 0)
    stops = np.minimum(ends, frames)
    return np.stack([starts, stops], axis=1)


def spectral_path_db(terms: Floats, span: int) -> Floats:
    """How far the spectrum has moved by each frame of DCTCs, in root-mean-square decibels.

    Each step is the slope across about `span` frames, as neighbours differ mostly by pitch pulses.
    """
    steps = np.arange(1, len(terms))
    reach = max(1, span // 2)
    before = np.maximum(steps - reach, 0)
    after = np.minimum(steps - 1 + reach, len(terms) - 1)
    squares = np.square(terms[after] - terms[before], dtype=np.float64)
    # Parseval's sum for a cosine series counts every term but the first twice.
    slopes = np.sqrt(2 * squares.sum(axis=1) - squares[:, 0]) / (after - before)
    return np.concatenate([[0], np.cumsum(slopes)])


def shortened(bounds: Ints, path_db: Floats, most_db: float, shortest: int) -> Ints:
    """Blocks cut alike at both ends, until they span `most_db` of the path or `shortest` frames.

    The paper's conclusion suggests this: short blocks where the spectrum changes quickly.
    """
    starts = bounds[:, :1]
    stops = bounds[:, 1:]
    deepest_cuts = np.maximum(stops - starts - shortest, 0) // 2
    # Every cut that each block allows is tried at once: (blocks, cuts).
    cuts = np.minimum(np.arange(deepest_cuts.max() + 1), deepest_cuts)
    is_too_long = path_db[stops - 1 - cuts] - path_db[starts + cuts] > most_db
    cut = np.minimum(is_too_long.sum(axis=1, keepdims=True), deepest_cuts)
    return np.hstack([starts + cut, stops - cut])


@lru_cache(maxsize=16)
def _time_bases(shortest: int, longest: int, count: int, time_warp: float) -> Floats:
    """The basis of each block length, padded: (longest + 1, count, longest)."""
    bases = np.zeros((longest + 1, count, longest), np.float32)
    for length in range(1, longest + 1):
        growth = max(0, length - shortest) / max(1, longest - shortest)
        fraction = 1 if length == longest else growth
        bases[length, :, :length] = time_basis(length, count, time_warp * fraction).T
    return bases


def _expand_in_numpy(terms: Floats, bounds: Ints, bases: Floats) -> Floats:
    """As `_expand`. A basis is padded with zeros, so every block can be taken as the longest."""
    longest = bases.shape[2]
    spans = terms.take(bounds[:, :1] + np.arange(longest), axis=0, mode="clip")
    lengths = bounds[:, 1] - bounds[:, 0]
    return (bases[lengths] @ spans).reshape(len(bounds), -1)


@vector_kernel
def _expand(terms: Floats, bounds: Ints, bases: Floats) -> Floats:
    """The cosine series of each term over each block: (blocks, time terms * frequency terms)."""
    frames, width = terms.shape
    count = bases.shape[1]
    longest = bases.shape[2]
    # Time runs along the rows, padded, so that every block is a dot product of the same length.
    tracks = np.zeros((width, frames + longest), np.float32)
    for frame in range(frames):
        for term in range(width):
            tracks[term, frame] = terms[frame, term]

    result = np.empty((len(bounds), count * width), np.float32)
    for block in range(len(bounds)):
        start = bounds[block, 0]
        basis = bases[bounds[block, 1] - start]
        for term in range(width):
            track = tracks[term, start : start + longest]
            for order in range(count):
                total = np.float32(0)
                for frame in range(longest):
                    total += basis[order, frame] * track[frame]
                result[block, order * width + term] = total
    return result
