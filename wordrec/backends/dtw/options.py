"""The settings of the DTW back-end."""

from dataclasses import dataclass
from typing import Literal

from wordrec.backends.base import Backend, Levels
from wordrec.errors import SettingError
from wordrec.settings import setting

_NEEDS_ENERGIES = (
    "needs log energies with no deltas, lifter or principal components. "
    "Valid choices: fbank or filterbank"
)


@dataclass(frozen=True, kw_only=True)
class DtwOptions(Backend):
    """The settings of `Dtw`, apart from it so that the modules which it calls can import them."""

    training: Literal["all", "cluster", "robust"] = setting(
        "all", "Keep every token; cluster them; or average the first two that agree."
    )
    templates: int = setting(2, "Templates for each word, when clustering.", 1, 1000)
    robust_threshold: float | None = setting(
        None, "Tokens agree within this distance; unset, the median within the words.", 0, 1e9
    )
    distance: Literal["minkowski", "squared", "silverman-dixon", "itakura"] = setting(
        "minkowski", "The distance between two frames."
    )
    power: float = setting(
        2.0, "p of the Minkowski distance: 1 is magnitude, 2 Euclidean.", 0.25, 4
    )
    silverman_dixon_range_db: float = setting(
        50.0, "The difference in level at which its correction has faded to nothing.", 1, 200
    )
    time_weighting: bool = setting(False, "Give weak frames of the test less weight.")
    frequency_weighting: bool = setting(False, "Give weak channels of the test less weight.")
    path: Literal["itakura", "sakoe-chiba", "free"] = setting(
        "itakura", "Slopes from 1/2 to 2, summed over test frames or symmetrically; or any slope."
    )
    start_slack_frames: int = setting(0, "The path may leave out so many first frames.", 0, 20)
    end_slack_frames: int = setting(0, "The path may leave out so many last frames.", 0, 20)
    slack_region: Literal["square", "line"] = setting(
        "square", "Frames may be left out of both patterns, or of only one at each end."
    )

    def check(self) -> None:
        if self.frequency_weighting and self.distance != "minkowski":
            raise SettingError("frequency_weighting needs distance = 'minkowski'")

    @property
    def levels(self) -> Levels:
        if self.frequency_weighting:
            return "channels"
        return "frame" if self.time_weighting else "none"

    def check_features(self, kind: str) -> None:
        if self.distance == "itakura" and kind != "autocorrelation":
            choices = "minkowski, squared"
            if kind == "energies":
                choices += ", silverman-dixon"
            raise SettingError(
                "backend.distance 'itakura' needs lpc features with output = 'autocorrelation', "
                "and no deltas or principal components. "
                f"Valid choices for these features: {choices}"
            )
        if self.frequency_weighting and kind != "energies":
            raise SettingError(f"backend.frequency_weighting {_NEEDS_ENERGIES}")
        if self.distance == "silverman-dixon" and kind != "energies":
            raise SettingError(f"backend.distance 'silverman-dixon' {_NEEDS_ENERGIES}")
