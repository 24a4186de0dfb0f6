"""Keeping the recordings that a saved model was trained on out of its figures."""

from collections.abc import Sequence

from wordrec._support.wording import counted
from wordrec.errors import warn
from wordrec.pipeline.model.trained import TrainedModel


def unseen_rows(trained: TrainedModel, digests: Sequence[str], noun: str) -> list[int]:
    """The rows of `digests` that the model was not trained on; or all, if that leaves none.

    The warnings call each recording a `noun`.
    """
    total = len(digests)
    rows = [row for row, digest in enumerate(digests) if not trained.has_heard(digest)]
    if not rows:
        warn(
            f"The model was trained on every {noun} that is scored, so the figures say nothing "
            "about new ones"
        )
        return list(range(total))
    if len(rows) < total:
        warn(
            f"The model was trained on {total - len(rows):,} of {counted(total, noun)}. "
            f"The main figures are of the other {len(rows):,}"
        )
    return rows
