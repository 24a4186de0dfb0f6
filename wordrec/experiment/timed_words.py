"""What a listener makes of long recordings whose words are given with their times."""

import statistics
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from wordrec._support.grouping import grouped
from wordrec._support.threads import thread_map
from wordrec.corpus import Corpus, Utterance
from wordrec.corpus.negatives import scan
from wordrec.errors import DataError
from wordrec.experiment.false_alarms import LONGEST_CLIP_S
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.detections import Detected, detections_in


class Listened(NamedTuple):
    """The confidence of each word that was heard in its place, and of all else in `hours`."""

    hits: list[float]
    triggers: list[float]
    hours: float


def listen_to(
    trained: TrainedModel, tests: Corpus, corpus: Corpus, raw_rate_hz: int | None
) -> Listened | None:
    """Listen to the whole of each recording that holds one of the `tests`.

    None unless every word has times, and the typical recording is longer than a clip. A word of
    `corpus` that is not among the `tests` is neither a hit nor a false alarm.
    """
    if any(test.start_s is None or test.end_s is None for test in tests):
        return None
    paths = dict.fromkeys(test.path for test in tests)
    recordings = [Utterance(path, "") for path in paths]
    durations_s = _durations_s(recordings, raw_rate_hz)
    if statistics.median(durations_s) <= LONGEST_CLIP_S:
        return None

    labels_by_path = grouped(corpus, lambda utterance: utterance.path)
    tested = set(tests)
    hits = []
    triggers = []
    for path, found in zip(paths, detections_in(trained, recordings, raw_rate_hz), strict=True):
        unheard = set(labels_by_path[path])
        # The most confident goes first, so that the pairing holds for every threshold.
        for detected in sorted(found, key=lambda detected: -detected.confidence):
            label = _label_of(detected, unheard)
            if label is None:
                triggers.append(detected.confidence)
                continue
            unheard.remove(label)
            if label in tested:
                hits.append(detected.confidence)
    return Listened(hits, triggers, sum(durations_s) / 3600)


def _durations_s(recordings: list[Utterance], raw_rate_hz: int | None) -> list[float]:
    measure = partial(scan, raw_rate_hz=raw_rate_hz, finds_sounds=False)
    all_facts = [scanned.facts for scanned in thread_map(measure, recordings)]
    if errors := [facts.error for facts in all_facts if facts.error]:
        raise DataError("\n".join(errors))
    return [facts.duration_s for facts in all_facts]


def _label_of(detected: Detected, labels: Collection[Utterance]) -> Utterance | None:
    """The label of the detected word that overlaps it most, if any does."""

    def overlap_s(label: Utterance) -> float:
        return min(detected.end_s, label.end_s or 0) - max(detected.start_s, label.start_s or 0)

    overlapping = [
        label for label in labels if label.word == detected.word and overlap_s(label) > 0
    ]
    return max(overlapping, key=overlap_s, default=None)
