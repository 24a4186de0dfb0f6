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
        parameters: Of the back-ends and of any fitted projections.
        training_s: For one fold, from its features.
        features_ms, scoring_ms: For one test token.
    """

    dimensions: float
    parameters: float
    training_s: float
    features_ms: float
    scoring_ms: float

    @classmethod
    def of_folds(cls, costs: Floats) -> Self:
        """From (folds, fields): median sizes, and least times, as a worker's first fold is slow."""
        median = cls._make(np.median(costs, axis=0).tolist())
        least = cls._make(costs.min(axis=0).tolist())
        return least._replace(dimensions=median.dimensions, parameters=median.parameters)


def dimensions_of(trained: TrainedModel) -> int:
    """A plugin's model that does not give its dimensions counts for none."""
    return sum(getattr(stream.model, "dimensions", 0) for stream in trained.sets[0].streams)


def parameters_of(trained: TrainedModel) -> int:
    count = 0
    for model_set in trained.sets:
        for stream in model_set.streams:
            count += _model_parameters(stream.model)
            if stream.adaptive is not None:
                count += stream.adaptive.normaliser.parameter_count
                count += _model_parameters(stream.adaptive.stream.model)
            if stream.projection is not None:
                count += stream.projection.parameter_count
    return count


def _model_parameters(model: Model) -> int:
    """A model may count them itself, where its arrays also hold something else."""
    if hasattr(model, "parameter_count"):
        return model.parameter_count
    # A plugin that is only used in experiments need not give any arrays.
    arrays = model.arrays() if hasattr(model, "arrays") else None
    if not arrays:
        return 0
    return sum(array.size for array in arrays.values() if array.dtype.kind == "f")
