"""The rule that puts a rebuilt corpus's speakers into folds."""

from collections.abc import Iterable


def deal_speakers(speakers: Iterable[str], folds: int) -> dict[str, int]:
    """Each speaker's fold, from 1: the speakers, sorted by id, are dealt in turn."""
    return {speaker: place % folds + 1 for place, speaker in enumerate(sorted(set(speakers)))}
