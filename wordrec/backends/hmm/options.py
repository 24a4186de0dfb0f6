"""The settings of the HMM back-end."""

from dataclasses import dataclass
from typing import Literal

from wordrec.backends.base import Backend
from wordrec.settings import setting


@dataclass(frozen=True, kw_only=True)
class HmmOptions(Backend):
    states: int = setting(5, "States in each word.", 1, 64)
    mixtures: int = setting(3, "Most Gaussians in a state.", 1, 64)
    covariance: Literal["full", "diagonal"] = setting("full", "Form of the covariances.")
    shrinkage: float = setting(
        100.0, "Frames' worth of the pooled within-state covariance added to each one.", 0, 1e9
    )
    variance_floor: float = setting(
        0.001, "Least variance, as a share of the variance of all training frames.", 0, 1
    )
    min_frames: float = setting(
        10.0, "A Gaussian with fewer frames is merged into its state's largest.", 0, 1e6
    )
    silence: bool = setting(False, "Let one shared, optional state come before and after a word.")
    iterations: int = setting(10, "Most Viterbi re-segmentations.", 0, 1000)
    tolerance: float = setting(
        0.002, "Training has settled when no more than this share of frames change Gaussian.", 0, 1
    )
    baum_welch_iterations: int = setting(0, "Baum-Welch re-estimations afterwards.", 0, 1000)
    mmi_iterations: int = setting(0, "Discriminative updates of the means, last of all.", 0, 100)
    scoring: Literal["viterbi", "forward"] = setting("viterbi", "The best path, or all paths.")
    seed: int = setting(0, "Seeds the clustering.", 0, 2**31)
