"""What a trained model can do besides scoring: change its words, and adapt to a speaker."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.backends.base import Model, Scores

Edit = Literal["add", "remove", "adapt"]


class Editable:
    """The base of wordrec's own models. Its defaults answer for a plugin's, which has no edits."""

    # The most augmented copies of a take that `adapted` should be given, if there is a limit.
    max_adapting_copies: int | None = None

    def obstacle(self, edit: Edit) -> str | None:
        """Why the model cannot be edited so, or None if it can."""
        return "comes from a plugin"

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> Model:
        """With further words after the old ones, from `tokens[word]`.

        `example_counts` is roughly how many examples each old word had. `knows_pauses` says that
        the model was trained on strings, so that its words' states cover no silence.
        """
        raise NotImplementedError

    def only_words(self, words: Ints) -> Model:
        """Those words alone, in that order."""
        raise NotImplementedError

    def adapted(self, tokens: Mapping[int, Sequence[Floats]]) -> Model:
        """Moved towards the speaker of `tokens[word]`."""
        raise NotImplementedError

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        """A synthetic token of each of `words`; or none, if the model is not generative."""
        return []

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """The scores; and those of a vocabulary that lacks one of `words` for each sequence.

        That word's own score is left for the caller to ignore.
        """
        raise NotImplementedError


def editable(model: Model) -> Editable:
    """The model itself; or for a plugin's, a stand-in that has an `obstacle` to every edit."""
    return model if isinstance(model, Editable) else Editable()
