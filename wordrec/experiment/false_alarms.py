"""What a saved model makes of audio that holds none of its words."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.progress import listening, tracked
from wordrec._support.threads import thread_map
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.not_words import blocks_of, list_not_words, part_of, scan
from wordrec.corpus.survey import examine, usable_rows
from wordrec.errors import DataError
from wordrec.pipeline.false_alarms import confidences_of
from wordrec.recognizer import Recognizer, contents_of

# Short sentences and single words overlap in length, so a path's typical recording decides which
# it holds. Among clips, a long recording is still running speech.
_TYPICAL_CLIP_S = 2.0
_LONGEST_CLIP_S = 5.0


class Heard(NamedTuple):
    """The confidence of each clip, and of each sound found in `hours` of running speech."""

    clips: Floats
    triggers: Floats
    hours: float
    skipped: list[str]


def hear_not_words(
    recognizer: Recognizer, paths: Sequence[Path], skip_bad: bool, raw_rate_hz: int | None
) -> Heard:
    clips: list[Utterance] = []
    running: list[Utterance] = []
    hours, skipped = 0.0, []
    for path in dict.fromkeys(paths):
        audio = list_not_words(path)
        facts = list(thread_map(lambda each: _facts(each, raw_rate_hz), audio))
        rows = usable_rows(facts, skip_bad)
        skipped += [each.error for each in facts if each.error is not None]
        has_clips = statistics.median(facts[row].duration_s for row in rows) <= _TYPICAL_CLIP_S
        for row in rows:
            if has_clips and facts[row].duration_s <= _LONGEST_CLIP_S:
                clips.append(audio[row])
            else:
                running.append(audio[row])
                hours += facts[row].duration_s / 3600
    found = thread_map(lambda each: _triggers(recognizer, each, raw_rate_hz), running)
    triggers = [value for own in tracked(found, "Listening", len(running)) for value in own]
    taken = recognizer.recognize_all(clips, raw_rate_hz) if clips else []
    return Heard(np.array([each.confidence for each in taken]), np.array(triggers), hours, skipped)


def _facts(audio: Utterance, raw_rate_hz: int | None) -> AudioFacts:
    try:
        duration_s = sum(len(block) / rate_hz for block, rate_hz in blocks_of(audio, raw_rate_hz))
    except DataError as error:
        return AudioFacts(error=str(error))
    is_short = duration_s <= _LONGEST_CLIP_S
    return examine(audio, raw_rate_hz)[1] if is_short else AudioFacts(duration_s=duration_s)


def _triggers(recognizer: Recognizer, audio: Utterance, raw_rate_hz: int | None) -> list[float]:
    sounds = [part_of(audio, *times_s) for times_s in scan(audio, raw_rate_hz).sounds_s]
    with listening(None):
        return confidences_of(contents_of(recognizer), sounds, raw_rate_hz)
