"""What a saved model makes of audio that holds none of its words."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.threads import thread_map
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.negatives import list_negatives, scan
from wordrec.corpus.survey import examine, usable_rows
from wordrec.experiment.unseen import unseen_rows
from wordrec.pipeline.spotting.detections import confidences_in
from wordrec.recognizer import Recognizer, trained_model_of

# Short sentences and single words overlap in length, so a path's typical recording decides which
# it holds. Among clips, a long recording is still running speech.
_TYPICAL_CLIP_S = 2.0
LONGEST_CLIP_S = 5.0


class NegativeScores(NamedTuple):
    """The confidence of each clip, and of each sound found in `hours` of running speech.

    `skipped` says why each unusable recording was left out.
    """

    clips: Floats
    triggers: Floats
    hours: float
    skipped: list[str]


class _Negative(NamedTuple):
    """A usable recording. A clip is recognised whole, and anything else is listened to."""

    audio: Utterance
    facts: AudioFacts
    is_clip: bool


def score_negatives(
    recognizer: Recognizer, paths: Sequence[Path], skip_bad: bool, raw_rate_hz: int | None
) -> NegativeScores:
    """Each path is a recording, a folder or a manifest."""
    trained = trained_model_of(recognizer)
    negatives = []
    skipped = []
    for path in dict.fromkeys(paths):
        usable, errors = _read(path, skip_bad, raw_rate_hz)
        negatives += usable
        skipped += errors
    if negatives:
        digests = [negative.facts.digest for negative in negatives]
        rows = unseen_rows(trained, digests, "--not-words recording")
        negatives = [negatives[row] for row in rows]

    running = [negative for negative in negatives if not negative.is_clip]
    triggers = confidences_in(trained, [negative.audio for negative in running], raw_rate_hz)
    clips = [negative.audio for negative in negatives if negative.is_clip]
    recognitions = recognizer.recognize_all(clips, raw_rate_hz) if clips else []
    return NegativeScores(
        clips=np.array([recognition.confidence for recognition in recognitions]),
        triggers=np.array(triggers),
        hours=sum(negative.facts.duration_s for negative in running) / 3600,
        skipped=skipped,
    )


def _read(path: Path, skip_bad: bool, raw_rate_hz: int | None) -> tuple[list[_Negative], list[str]]:
    """The usable recordings at a path, and the faults of the rest."""
    recordings = list_negatives(path)
    scanning = thread_map(partial(_facts_of, raw_rate_hz=raw_rate_hz), recordings)
    scanned = list(tracked(scanning, "Reading --not-words", len(recordings)))
    rows = usable_rows(scanned, skip_bad)

    holds_clips = statistics.median(scanned[row].duration_s for row in rows) <= _TYPICAL_CLIP_S
    usable = []
    for row in rows:
        is_clip = holds_clips and scanned[row].duration_s <= LONGEST_CLIP_S
        usable.append(_Negative(recordings[row], scanned[row], is_clip))
    return usable, [facts.error for facts in scanned if facts.error is not None]


def _facts_of(audio: Utterance, raw_rate_hz: int | None) -> AudioFacts:
    facts = scan(audio, raw_rate_hz, finds_sounds=False).facts
    if facts.error is not None or facts.duration_s > LONGEST_CLIP_S:
        return facts
    # It may be taken for a clip, so it must also be fit to be recognised.
    _, as_clip = examine(audio, raw_rate_hz)
    return replace(facts, error=as_clip.error)
