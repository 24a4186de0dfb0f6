"""From feature sequences to a score for every word. Importing a back-end's module registers it."""

from wordrec.backends.base import BACKENDS, Backend, Model, Scores
from wordrec.backends.dtw.backend import Dtw
from wordrec.backends.hmm.backend import Hmm
from wordrec.backends.hybrid.backend import Hybrid
from wordrec.backends.pairwise import PairwiseNetwork

__all__ = ["BACKENDS", "Backend", "Dtw", "Hmm", "Hybrid", "Model", "PairwiseNetwork", "Scores"]
