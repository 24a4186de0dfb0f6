"""What every back-end provides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.backends.filler import filler_classes
from wordrec.settings import Part, Registry

if TYPE_CHECKING:
    from wordrec.backends.hmm.options import HmmOptions

# Columns that a back-end wants after the features, in decibels below the word's peak: none; the
# frame's level; or the level of each channel, then the frame's.
Levels = Literal["none", "frame", "channels"]

# A number in a model file must stay well within single precision.
_LARGEST_STORED = 1e30


class Scores(NamedTuple):
    """Finite scores per frame, higher being better.

    `words` is (utterances, words). `background` is (utterances,): what a model free to follow
    any word at every frame would score. A word's score less that is its log-likelihood ratio.
    """

    words: Floats
    background: Floats


class Model(Protocol):
    """A trained back-end. Words are numbered from 0, and sequences are (frames, dimensions).

    A plugin's model needs `align` for `wordrec plot`. If it has a `parameter_count`, reports give
    that as its size, in place of a count of the numbers in its `arrays`.
    """

    @property
    def dimensions(self) -> int:
        """The width of the frames that it was trained on."""

    def score(self, sequences: Sequence[Floats]) -> Scores:
        """Every word's score for each of at least one sequence."""

    def align(self, sequence: Floats, word: int) -> Ints:
        """The state or template frame that each frame meets in `word`, or -1 outside the word."""

    def arrays(self) -> Arrays:
        """Everything that `Backend.restore` needs."""


class Filler(NamedTuple):
    """A second model of the same back-end, whose `word_count` words are classes of negatives."""

    model: Model
    word_count: int


@dataclass(frozen=True, kw_only=True)
class Backend(Part):
    """The settings of a way to model words. Only `fit` and `restore` must be written.

    A plugin may also define `tokens_needed`, `check_features`, `fit_with_negatives` and
    `path_unit`, which is the text that labels the steps of `Model.align` in plots. The other
    attributes describe the built-in back-ends, so a plugin leaves them as they are.
    """

    # What one step of a path from `Model.align` is.
    path_unit: ClassVar[str] = "input frame"
    # Its models are `FrameScoring`, so they can spot keywords.
    scores_frames: ClassVar[bool] = False
    # Its states can be trained on strings of words, and decode them.
    follows_strings: ClassVar[bool] = False
    takes_tandem_features: ClassVar[bool] = False
    # A word that is added to its model leaves the scores of the others as they were.
    takes_exemplars: ClassVar[bool] = False
    # It is a frame network, which knows the background, and trains slowly and on one thread.
    has_network: ClassVar[bool] = False
    # Scoring one clip would take far too long in the interpreter.
    needs_compiled_loops: ClassVar[bool] = False

    def fit(self, tokens: Sequence[Sequence[Floats]]) -> Model:
        """Train on `tokens[word]`, which holds at least one float32 (frames, dimensions) array."""
        raise NotImplementedError

    def fit_with_negatives(
        self, tokens: Sequence[Sequence[Floats]], negatives: Sequence[Floats]
    ) -> tuple[Model, Filler | None]:
        """`fit`, and learn from at least one sequence that holds none of the words.

        By default `fit` is called again, on clusters of the negatives, for a second model. If the
        model itself learns from them, return it and None.
        """
        classes = filler_classes(negatives)
        return self.fit(tokens), Filler(self.fit(classes), len(classes))

    def restore(self, arrays: Arrays, word_count: int) -> Model:
        """Rebuild a model. Arrays that cannot be one raise ValueError or KeyError."""
        raise NotImplementedError

    @property
    def levels(self) -> Levels:
        """Which columns of levels, in decibels, it wants after the features."""
        return "none"

    @property
    def tokens_needed(self) -> int:
        """With fewer tokens of a word than this, the user is advised to choose another system."""
        return 1

    @property
    def has_full_covariances(self) -> bool:
        """Whether its size grows with the square of the features' width, for every state."""
        return False

    def hmm_options(self) -> "HmmOptions":
        """If it `follows_strings` or `takes_tandem_features`: the HMMs that are trained for it."""
        raise NotImplementedError

    def unexportable_settings(self) -> list[str]:
        """Those that an export cannot follow: "type", if its models are not `Exportable`."""
        return ["type"]

    def check_features(self, kind: str) -> None:
        """Raise SettingError if features of this kind make no sense here."""


BACKENDS: Registry[Backend] = Registry(default="hmm")


def stored(arrays: Arrays, name: str, *shape: int | None, whole: bool = False) -> NDArray[Any]:
    """`arrays[name]`, which must be finite and of this shape. None matches any size but 0.

    It must hold integers if `whole` is set, and floating-point numbers otherwise.
    """
    array = arrays[name]
    has_shape = array.ndim == len(shape) and all(
        size > 0 and wanted in (None, size) for size, wanted in zip(array.shape, shape, strict=True)
    )
    has_type = array.dtype.kind == ("i" if whole else "f")
    if not (has_shape and has_type and (abs(array) < _LARGEST_STORED).all()):
        raise ValueError(f"the array '{name}' has the wrong shape or values")
    return array


def stored_number(arrays: Arrays, name: str, least: float, most: float) -> float:
    """The one number in `arrays[name]`, which must lie between those bounds."""
    number = float(stored(arrays, name, 1)[0])
    if not least <= number <= most:
        raise ValueError(f"its '{name}' is impossible")
    return number


def check_width(frames: Floats, width: int) -> None:
    if frames.shape[1] != width:
        raise ValueError(f"frames have {frames.shape[1]} dimensions, not {width}")


def stacked(sequences: Sequence[Floats]) -> tuple[Floats, Ints]:
    """All frames in one float32 array, and the row at which each sequence starts, then the end."""
    offsets = np.zeros(len(sequences) + 1, np.int64)
    np.cumsum([len(frames) for frames in sequences], out=offsets[1:])
    return np.concatenate(sequences, dtype=np.float32), offsets
