"""What a system costs: the size of its model, and its time."""

from typing import NamedTuple, Self

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.backends import Model
from wordrec.pipeline.model.trained import TrainedModel


class Cost(NamedTuple):
    """Times are processor times.

    Attributes:
        dimensions: Of the features that the back-ends are given, over all streams.
        training_s: For one fold, from its features.
        features_ms, scoring_ms: For one test token.
    """

    dimensions: float
    parameters: float
    training_s: float
    features_ms: float
    scoring_ms: float

    @classmethod
    def of_folds(cls, folds: Floats) -> Self:
        """From (folds, fields): median sizes, and least times, as a worker's first fold is slow."""
        return cls(*np.median(folds[:, :2], axis=0).tolist(), *folds[:, 2:].min(axis=0).tolist())


def size_of(trained: TrainedModel) -> tuple[int, int]:
    """The dimensions and the parameters of a `Cost`."""
    streams = [stream for model_set in trained.sets for stream in model_set.streams]
    fitted = (
        a for s in streams if s.projection is not None for a in s.projection.arrays().values()
    )
    parameters = sum(_parameters(stream.model) for stream in streams) + sum(a.size for a in fitted)
    return sum(getattr(s.model, "dimensions", 0) for s in trained.sets[0].streams), parameters


def _parameters(model: Model) -> int:
    """A model may count them itself, where its arrays also hold something else."""
    if hasattr(model, "parameter_count"):
        return model.parameter_count
    arrays = model.arrays() if hasattr(model, "arrays") else None
    return sum(array.size for array in (arrays or {}).values() if array.dtype.kind == "f")
