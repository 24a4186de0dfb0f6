"""What some trained models can do besides scoring whole words.

Code outside the back-ends asks `isinstance(model, Capability)`, and never for a back-end by name.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Filler, Model, Scores

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

    from wordrec.backends.hmm.mixtures import Mixtures
    from wordrec.backends.hmm.trellis import Chains
    from wordrec.backends.hybrid.layers import Weights
    from wordrec.backends.hybrid.scaling import Scaling


@runtime_checkable
class FrameScoring(Protocol):
    """A model of states, which keyword spotting can search.

    Attributes:
        lengths: Each word's number of states.
        stride_frames: So many frames of features give one row of scores.
        knows_background: It has a state that wins wherever no word is said.
    """

    lengths: Ints
    stride_frames: int
    knows_background: bool

    def frame_scores(self, sequence: Floats) -> Floats:
        """(rows, states), on the scale of log posteriors: the words' states, then any others.

        Only the differences within a row mean anything.
        """


@runtime_checkable
class FillsMargins(Protocol):
    """A model in which a separate filler takes the place of silence, if `fills_margins` is set."""

    fills_margins: bool

    def scores_against(
        self, filler: Model, sequences: Sequence[Floats], left_out: Ints | None
    ) -> list[Scores]:
        """Ratios against the filler; then, if a word is `left_out` for each, those without it."""


class HasFiller(Protocol):
    """A model of states, whose filler is a second model of the same kind."""

    def beside(self, filler: Model) -> FrameScoring:
        """A model for keyword spotting, which has the filler's states after its own."""

    def filler_with(self, codebook: Floats, filler: Filler | None) -> Filler:
        """Any `filler`, with a further state for each row of `codebook`, a typical frame."""


@runtime_checkable
class Generative(Protocol):
    """A model whose states say what their frames are like. `lengths` counts each word's states."""

    lengths: Ints

    def state_means(self) -> Floats:
        """(the words' states, dimensions)."""

    def expected_stay_frames(self) -> Floats:
        """How long each of those states lasts."""

    def score(self, sequences: Sequence[Floats]) -> Scores: ...


@runtime_checkable
class ConvertsToHmmlearn(Protocol):
    def to_hmmlearn(self, word: int) -> "GMMHMM":
        """One word's model. hmmlearn lets paths end in any state."""


class PortableNetwork(NamedTuple):
    """A time-delay network. A state's score is its logit plus its `corrections`."""

    scaling: "Scaling"
    takes_energies: bool
    stride_frames: int
    dilations: tuple[int, ...]
    weights: "Weights"
    corrections: Floats


class PortableModel(NamedTuple):
    """A model as plain numbers. Its states are scored by a `network`, or else by `mixtures`.

    Attributes:
        sums_paths: A word scores the sum over all its paths, and not the best.
        least_frames: A shorter token is stretched to this length.
        acoustic_scale: What brings its frames' scores to the scale of log posteriors.
        mixtures: Sets of states, one after another.
        quick_mixtures: The same states, in a form that is cheap enough for a first pass.
    """

    chains: "Chains"
    sums_paths: bool
    state_count: int
    least_frames: int
    acoustic_scale: float
    network: PortableNetwork | None = None
    mixtures: Sequence["Mixtures"] = ()
    quick_mixtures: Sequence["Mixtures"] = ()


@runtime_checkable
class Exportable(Protocol):
    def portable(self) -> PortableModel:
        """All that a runtime in another language needs to give the same scores."""
