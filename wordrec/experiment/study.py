"""Several results on the same folds, and the tests between them."""

from wordrec.experiment.results import Comparison, Study

__all__ = ["Comparison", "Study"]
