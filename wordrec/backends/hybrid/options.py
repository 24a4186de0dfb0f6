"""The settings of the hybrid back-end."""

import math
from dataclasses import dataclass

from wordrec.backends.base import Backend
from wordrec.errors import SettingError
from wordrec.settings import setting

_DRAWN_EXAMPLES = 48


@dataclass(frozen=True, kw_only=True)
class HybridOptions(Backend):
    """The settings of `Hybrid`, apart from it so that its training can import them."""

    states: int = setting(8, "States in each word.", 1, 64)
    stride_frames: int = setting(2, "The network gives one score for this many frames.", 1, 8)
    units: int | None = setting(
        None, "Width of the network; unset, it grows with the vocabulary.", 4, 1024
    )
    reaches: tuple[int, ...] = setting(
        (1, 2, 4, 8, 1), "Each layer's dilation: how many steps it looks back and ahead.", 1, 64
    )
    passes: float = setting(
        1.5, "Epochs of training; more with few examples, fewer with many.", 0.01, 1000
    )
    impostor_share: float = setting(
        0.2, "Fraction of the examples that are spliced or reversed, to train the filler.", 0, 0.9
    )
    energies: bool = setting(
        False, "The features are log energies, to be varied as voices and microphones vary them."
    )
    scene_fraction: float = setting(
        0.0, "Fraction of examples mixed with talk; halved without not-words. Needs energies.", 0, 1
    )
    filler_margins: bool = setting(False, "The filler may take the place of silence round a word.")
    kept_examples: int = setting(
        0, "Examples of each word to keep for replay. Speech can be recovered from them.", 0, 1000
    )
    seed: int = setting(0, "Seeds the first weights, and the order of the examples.", 0, 2**31)

    @property
    def least_frames(self) -> int:
        """A shorter token is stretched to this length, so that it has a step for each state."""
        return self.states * self.stride_frames

    @property
    def replayed_examples(self) -> int:
        """Of each word, while the network is edited. If none were kept, they are drawn."""
        return self.kept_examples or _DRAWN_EXAMPLES

    def outputs_for(self, word_count: int) -> int:
        """The network's outputs: the words' states, silence and the filler."""
        return word_count * self.states + 2

    def units_for(self, word_count: int) -> int:
        """The network's width. Unless it is set, that is 64 for 10 words, and 96 for 40."""
        return self.units or min(160, 16 * round(2.6 + math.sqrt(word_count) / 2))

    def check(self) -> None:
        if not 1 <= len(self.reaches) <= 16:
            raise SettingError("reaches needs 1 to 16 layers, as in [1, 2, 4]")
        if self.scene_fraction and not self.energies:
            raise SettingError("scene_fraction needs backend.energies, since it adds their powers")

    def check_features(self, kind: str) -> None:
        if self.energies and kind != "energies":
            raise SettingError(
                "backend.energies needs plain log energies. Valid choices: fbank or filterbank, "
                "with no deltas"
            )
