"""wav2vec 2.0 and its relatives, through the `transformers` library."""

from wordrec.features.self_supervised.extractor import Transformers

__all__ = ["Transformers"]
