"""From samples to feature vectors. Importing an extractor's module registers it."""

from wordrec.features import (  # noqa: F401 (each registers its extractors)
    bottleneck,
    dcsc,
    dctc,
    fbank,
    fbe,
    filterbank,
    lpc,
    mfcc,
    peer_mfcc,
    plp,
    precomputed,
    segment,
    self_supervised,
    whisper,
)
from wordrec.features.base import EXTRACTORS, Extractor

__all__ = ["EXTRACTORS", "Extractor"]
