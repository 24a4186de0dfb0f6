"""What a saved model makes of audio that holds none of its words."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import tracked
from wordrec._support.threads import thread_map
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.negatives import list_negatives, scan
from wordrec.corpus.survey import examine, usable_rows
from wordrec.pipeline.streaming.detections import confidences_in
from wordrec.recognizer import Recognizer, trained_model_of

# Short sentences and single words overlap in length, so a path's typical recording decides which
# it holds. Among clips, a long recording is still running speech.
_TYPICAL_CLIP_S = 2.0
LONGEST_CLIP_S = 5.0


class NegativeScores(NamedTuple):
    """The confidence of each clip, and of each sound found in `hours` of running speech."""

    clips: Floats
    triggers: Floats
    hours: float
    skipped: list[str]


def score_negatives(
    recognizer: Recognizer, paths: Sequence[Path], skip_bad: bool, raw_rate_hz: int | None
) -> NegativeScores:
    clips: list[Utterance] = []
    running: list[Utterance] = []
    hours, skipped = 0.0, []
    for path in dict.fromkeys(paths):
        audio = list_negatives(path)
        found = thread_map(lambda each: _scanned(each, raw_rate_hz), audio)
        facts = list(tracked(found, "Reading --not-words", len(audio)))
        rows = usable_rows(facts, skip_bad)
        skipped += [each.error for each in facts if each.error is not None]
        has_clips = statistics.median(facts[row].duration_s for row in rows) <= _TYPICAL_CLIP_S
        for row in rows:
            if has_clips and facts[row].duration_s <= LONGEST_CLIP_S:
                clips.append(audio[row])
            else:
                running.append(audio[row])
                hours += facts[row].duration_s / 3600
    triggers = confidences_in(trained_model_of(recognizer), running, raw_rate_hz)
    taken = recognizer.recognize_all(clips, raw_rate_hz) if clips else []
    return NegativeScores(
        np.array([each.confidence for each in taken]), np.array(triggers), hours, skipped
    )


def _scanned(audio: Utterance, raw_rate_hz: int | None) -> AudioFacts:
    """What may be a clip must also be fit to be recognised."""
    facts = scan(audio, raw_rate_hz, finds_sounds=False).facts
    is_short = facts.error is None and facts.duration_s <= LONGEST_CLIP_S
    return examine(audio, raw_rate_hz)[1] if is_short else facts
