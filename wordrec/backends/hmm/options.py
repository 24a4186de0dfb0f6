"""The settings of the HMM back-end."""

from dataclasses import dataclass
from typing import Literal

from wordrec.backends.base import Backend
from wordrec.errors import SettingError
from wordrec.settings import setting

MOST_STATES = 64
# With fewer, a short word fits into any gap between two others.
_FEWEST_STATES = 3


@dataclass(frozen=True, kw_only=True)
class HmmOptions(Backend):
    """The settings of `Hmm`, apart from it so that the training which it calls can import them."""

    states: int = setting(5, "States in each word.", 1, MOST_STATES)
    frames_per_state: float = setting(
        0.0, "If not 0, a word gets a state for this many frames of its mean length.", 0, 1000
    )
    mixtures: int = setting(3, "Most Gaussians in a state.", 1, 64)
    covariance: Literal["full", "diagonal", "tied"] = setting(
        "full", "Form of the covariances. Tied is one full covariance that all Gaussians share."
    )
    shrinkage: float = setting(
        100.0, "Frames' worth of the pooled within-state covariance added to each one.", 0, 1e9
    )
    neighbours: int = setting(
        0, "If not 0, shrink towards this many of the nearest Gaussians, not towards all.", 0, 1000
    )
    mean_shrinkage: float = setting(
        0.0, "Frames' worth of the nearest neighbours' means added to each mean.", 0, 1e9
    )
    variance_floor: float = setting(
        0.001, "Least variance, as a fraction of the variance of all training frames.", 0, 1
    )
    min_frames: float = setting(
        10.0, "A Gaussian with fewer frames is merged into its state's largest.", 0, 1e6
    )
    silence: bool = setting(False, "Let one shared, optional state come before and after a word.")
    filler_margins: bool = setting(False, "The filler of any not-words may take silence's place.")
    iterations: int = setting(10, "Most Viterbi re-segmentations.", 0, 1000)
    tolerance: float = setting(
        0.002,
        "Training has settled when no more than this fraction of frames change Gaussian.",
        0,
        1,
    )
    baum_welch_iterations: int = setting(0, "Baum-Welch re-estimations afterwards.", 0, 1000)
    mmi_iterations: int = setting(0, "Discriminative updates of the means, last of all.", 0, 100)
    scoring: Literal["viterbi", "forward"] = setting("viterbi", "The best path, or all paths.")
    seed: int = setting(0, "Seeds the clustering.", 0, 2**31)

    def check(self) -> None:
        if self.mean_shrinkage and not self.neighbours:
            raise SettingError("mean_shrinkage needs neighbours to be at least 1")

    def hmm_options(self) -> "HmmOptions":
        return self

    def states_for(self, mean_frames: float) -> int:
        """How many states a word of this mean length gets."""
        if not self.frames_per_state:
            return self.states
        return min(max(round(mean_frames / self.frames_per_state), _FEWEST_STATES), MOST_STATES)

    def mixtures_for(self, frame_count: int) -> int:
        """The Gaussians that a state of so many frames starts with, at twice `min_frames` each."""
        return min(self.mixtures, int(frame_count / max(2 * self.min_frames, 1)))
