"""Reading all the audio once before long work, so that every fault is known at the start."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from wordrec._support.threads import batch_map
from wordrec._support.wording import some
from wordrec.audio.diagnostics import narrow_band_message
from wordrec.audio.recording import Recording
from wordrec.audio.resampling import bandwidth_hz
from wordrec.audio.transforms.noise import digest_of
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.errors import DataError, warn

_LISTED_REPAIRS = 10
_MOST_LISTED_ERRORS = 300
_BANDS_MEASURED = 200
# 256 MB, or an hour of speech at 16 kHz. Any more is read again when it is needed.
_KEPT_SAMPLES = 64_000_000


def examine(
    audio: Audio, sample_rate_hz: int | None, name: str = "array", *, measures_band: bool = True
) -> tuple[Recording | None, AudioFacts]:
    try:
        recording = recording_of(audio, sample_rate_hz, name)
    except DataError as error:
        return None, AudioFacts(error=str(error))
    return recording, AudioFacts(
        rate_hz=recording.rate_hz,
        duration_s=recording.duration_s,
        clipped_fraction=recording.clipped_fraction,
        bandwidth_hz=bandwidth_hz(recording.samples, recording.rate_hz) if measures_band else 0,
        repairs=recording.repairs,
        digest=digest_of(recording.samples),
        peak=float(np.abs(recording.samples).max()),
    )


def check_present(audio: Sequence[Audio]) -> None:
    """Stop at once if a large corpus's audio is elsewhere, judging by files from all through it."""
    if (step := len(audio) // _MOST_LISTED_ERRORS) > 1:
        paths = [each.path for each in audio[::step] if type(each) is Utterance]
        if len(paths) >= _MOST_LISTED_ERRORS and not any(map(os.path.exists, paths)):
            raise DataError(
                f"None of the {len(paths)} recordings that were looked for, of {len(audio):,}, "
                f"exists. A manifest's paths start from its own folder: {some(paths, 3)}"
            )


def survey(audio: Sequence[Audio], sample_rate_hz: int | None) -> list[AudioFacts]:
    def facts_of(rows: Sequence[int]) -> list[AudioFacts]:
        return [examine(audio[row], sample_rate_hz, f"array {row}")[1] for row in rows]

    check_present(audio)
    parts = batch_map(facts_of, range(len(audio)), 64, "Reading audio")
    return [facts for part in parts for facts in part]


def read_for_training(
    audio: Sequence[Audio], sample_rate_hz: int | None
) -> tuple[list[AudioFacts], list[Any]]:
    """`survey`; and the audio, as much of it decoded as memory allows.

    Of a large corpus, only a sample's bandwidths are measured.
    """

    def read_batch(rows: Sequence[int]) -> list[tuple[Recording | None, AudioFacts]]:
        # Steps of the golden ratio keep in step with no pattern of speakers or takes.
        sampled = [row * 0.618034 % 1 * len(audio) < _BANDS_MEASURED for row in rows]
        return [
            examine(audio[row], sample_rate_hz, f"array {row}", measures_band=is_sampled)
            for row, is_sampled in zip(rows, sampled, strict=True)
        ]

    check_present(audio)
    # One block is given large pages, and the small ones of many arrays take longer to get.
    facts = []
    kept = list[Any](audio)
    room = np.empty(_KEPT_SAMPLES, np.float32)
    parts = batch_map(read_batch, range(len(audio)), 64, "Reading audio")
    for row, (recording, own) in enumerate(chain.from_iterable(parts)):
        facts.append(own)
        if recording is not None and (size := len(recording.samples)) <= len(room):
            room[:size] = recording.samples
            kept[row] = replace(recording, samples=room[:size])
            room = room[size:]
    return facts, kept


def usable_rows(facts: Sequence[AudioFacts], skip_bad: bool) -> list[int]:
    """The rows that can be used. The rest are listed in an error, or with `skip_bad` a warning."""
    errors = [each.error for each in facts if each.error is not None]
    rows = [row for row, each in enumerate(facts) if each.error is None]
    if errors:
        listing = "".join(f"\n  {error}" for error in dict.fromkeys(errors[:_MOST_LISTED_ERRORS]))
        if len(errors) > _MOST_LISTED_ERRORS:
            listing += "\n  and more, which `wordrec inspect` lists"
        count = f"{len(errors)} of {len(facts)} recordings cannot be used"
        if not rows:
            raise DataError(f"{count}:{listing}")
        if not skip_bad:
            raise DataError(f"{count}. Mend them, or leave them out with --skip-bad:{listing}")
        warn(f"{count}, and are left out:{listing}")
    repairs = list(dict.fromkeys(repair for each in facts for repair in each.repairs))
    for repair in repairs[:_LISTED_REPAIRS]:
        warn(repair)
    if unlisted := repairs[_LISTED_REPAIRS:]:
        warn(f"{len(unlisted)} more repairs were made; `wordrec inspect` lists them")
    return rows


def corpus_rate_hz(facts: Sequence[AudioFacts]) -> int:
    """The highest rate that nine files in ten reach, so that a stray file decides nothing."""
    rates = sorted(each.rate_hz for each in facts)
    if rates[0] != rates[-1]:
        counts = ", ".join(f"{count} at {rate} Hz" for rate, count in Counter(rates).items())
        warn(f"The recordings have mixed sample rates ({counts}); all are resampled to one")
    return rates[len(rates) // 10]


def typical_bandwidth_hz(facts: Sequence[AudioFacts], rate_hz: int) -> float:
    measured = [each.bandwidth_hz for each in facts if each.bandwidth_hz]
    return min(float(np.median(measured)), rate_hz / 2) if measured else rate_hz / 2


def warn_if_narrow(name: str, heard_hz: float, trained_hz: float) -> None:
    if message := narrow_band_message(name, heard_hz, trained_hz):
        warn(message)
