"""Searching the background that comes with the encoder, for what a model might take for a word."""

from typing import NamedTuple

import numpy as np

from wordrec._support.progress import listening, tracked
from wordrec._support.threads import batches, thread_map
from wordrec.features.background import BLOCK_FRAMES
from wordrec.pipeline.front_end.spotting_streams import background_of
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.evidence import Evidence, Verifier
from wordrec.pipeline.spotting.search import FRAME_S
from wordrec.pipeline.spotting.spotter import is_worth_verifying

# It is searched two minutes at a time, and so many of each piece's best paths are verified. Poorer
# ones are far from any threshold.
_PIECE_FRAMES = 375 * BLOCK_FRAMES
_VERIFIED_PER_PIECE = 20
# Coding takes some of what makes a frame like a word. With this gain, the best candidates score as
# they did before it.
_CODED_GAIN = 1.08


class Searched(NamedTuple):
    """The candidates in so many `hours`."""

    evidence: Evidence
    hours: float


def searched_background(trained: TrainedModel) -> Searched | None:
    """None if the model cannot spot its words, or has no background."""
    background = background_of(trained.system) if trained.durations_s else None
    if background is None:
        return None
    verifier = Verifier(trained)
    anywhere = trained.anywhere

    def of_piece(piece: slice) -> Evidence:
        frames = background.frames(piece) * np.float32(_CODED_GAIN)
        found = verifier.candidates(frames, background.powers[piece])
        chosen = []
        for kind in sorted(set(anywhere)):
            own = [c for c in found if anywhere[c.word] == kind and is_worth_verifying(c, kind)]
            chosen += own[:_VERIFIED_PER_PIECE]
        with listening(None):
            return verifier.evidence(frames, chosen, anywhere)

    pieces = batches(len(background.powers), _PIECE_FRAMES)
    by_piece = tracked(thread_map(of_piece, pieces), "Searching the background", len(pieces))
    evidence = Evidence(*map(np.concatenate, zip(*by_piece, strict=True)))
    return Searched(evidence, hours=len(background.powers) * FRAME_S / 3600)
