"""What a listener makes of long recordings whose words are given with their times."""

import statistics
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from wordrec._support.threads import thread_map
from wordrec.corpus import Corpus, Utterance
from wordrec.corpus.negatives import scan
from wordrec.errors import DataError
from wordrec.experiment.false_alarms import LONGEST_CLIP_S
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.detections import detections_in


class Listened(NamedTuple):
    """The confidence of each word that was heard in its place, and of all else in `hours`."""

    hits: list[float]
    triggers: list[float]
    hours: float


def listen_to(trained: TrainedModel, corpus: Corpus, raw_rate_hz: int | None) -> Listened | None:
    """None unless every word has times, and the typical recording is longer than a clip."""
    if any(each.start_s is None or each.end_s is None for each in corpus):
        return None
    labels: dict[Path, list[Utterance]] = defaultdict(list)
    for utterance in corpus:
        labels[utterance.path].append(utterance)
    recordings = [Utterance(path, "") for path in labels]
    facts = list(thread_map(lambda each: scan(each, raw_rate_hz, False).facts, recordings))
    if errors := [each.error for each in facts if each.error]:
        raise DataError("\n".join(errors))
    if statistics.median(each.duration_s for each in facts) <= LONGEST_CLIP_S:
        return None
    hits: list[float] = []
    triggers: list[float] = []
    for own, found in zip(
        labels.values(), detections_in(trained, recordings, raw_rate_hz), strict=True
    ):
        unheard = set(own)
        # The most confident goes first, so that the pairing holds for every threshold.
        for word, confidence, start_s, end_s in sorted(found, key=lambda each: -each.confidence):
            if label := _label_at(unheard, word, start_s, end_s):
                unheard.remove(label)
            (hits if label else triggers).append(confidence)
    return Listened(hits, triggers, sum(each.duration_s for each in facts) / 3600)


def _label_at(
    labels: Collection[Utterance], word: str, start_s: float, end_s: float
) -> Utterance | None:
    """The label of that word which overlaps those times most, if any does."""

    def overlap_s(label: Utterance) -> float:
        return min(end_s, label.end_s or 0) - max(start_s, label.start_s or 0)

    own = (each for each in labels if each.word == word and overlap_s(each) > 0)
    return max(own, key=overlap_s, default=None)
