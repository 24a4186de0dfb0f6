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
from wordrec.corpus.problems import AudioFacts
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.corpus.utterances import Utterance
from wordrec.errors import DataError, warn

_LISTED_REPAIRS = 10
_MOST_LISTED_ERRORS = 300
_BATCH_SIZE = 64
_BANDS_MEASURED = 200
_GOLDEN_RATIO = 0.618034
# 256 MB, or an hour of speech at 16 kHz. Any more is read again when it is needed.
_KEPT_SAMPLES = 64_000_000


def examine(
    audio: Audio, sample_rate_hz: int | None, name: str = "array", *, measures_band: bool = True
) -> tuple[Recording | None, AudioFacts]:
    """The recording and its facts; or None, and facts that hold only the error."""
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
    step = len(audio) // _MOST_LISTED_ERRORS
    if step <= 1:
        return
    # A subclass may hold its samples in memory, and then its path is only a name.
    paths = [source.path for source in audio[::step] if type(source) is Utterance]
    if len(paths) >= _MOST_LISTED_ERRORS and not any(map(os.path.exists, paths)):
        raise DataError(
            f"None of the {len(paths)} recordings that were looked for, of {len(audio):,}, "
            f"exists. A manifest's paths start from its own folder: {some(paths, 3)}"
        )


def survey(audio: Sequence[Audio], sample_rate_hz: int | None) -> list[AudioFacts]:
    """The facts of each recording, in order. No audio is kept."""

    def facts_of(rows: Sequence[int]) -> list[AudioFacts]:
        return [examine(audio[row], sample_rate_hz, f"array {row}")[1] for row in rows]

    check_present(audio)
    batches = batch_map(facts_of, range(len(audio)), _BATCH_SIZE, "Reading audio")
    return list(chain.from_iterable(batches))


def read_for_training(
    audio: Sequence[Audio], sample_rate_hz: int | None
) -> tuple[list[AudioFacts], list[Any]]:
    """`survey`; and the audio, as much of it decoded as memory allows.

    Of a large corpus, only a sample's bandwidths are measured.
    """

    def is_sampled(row: int) -> bool:
        # Steps of the golden ratio keep in step with no pattern of speakers or takes.
        position = (row * _GOLDEN_RATIO) % 1
        return position * len(audio) < _BANDS_MEASURED

    def read_batch(rows: Sequence[int]) -> list[tuple[Recording | None, AudioFacts]]:
        return [
            examine(audio[row], sample_rate_hz, f"array {row}", measures_band=is_sampled(row))
            for row in rows
        ]

    check_present(audio)
    all_facts = []
    decoded: list[Any] = list(audio)
    # The system gives one large block in large pages, which is quicker than many small arrays.
    free_samples = np.empty(_KEPT_SAMPLES, np.float32)
    batches = batch_map(read_batch, range(len(audio)), _BATCH_SIZE, "Reading audio")
    for row, (recording, facts) in enumerate(chain.from_iterable(batches)):
        all_facts.append(facts)
        if recording is not None and len(recording.samples) <= len(free_samples):
            size = len(recording.samples)
            free_samples[:size] = recording.samples
            decoded[row] = replace(recording, samples=free_samples[:size])
            free_samples = free_samples[size:]
    return all_facts, decoded


def usable_rows(facts: Sequence[AudioFacts], skip_bad: bool) -> list[int]:
    """The rows that can be used. The rest are listed in an error, or with `skip_bad` a warning."""
    errors = [fact.error for fact in facts if fact.error is not None]
    rows = [row for row, fact in enumerate(facts) if fact.error is None]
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
    _warn_of_repairs(facts)
    return rows


def _warn_of_repairs(facts: Sequence[AudioFacts]) -> None:
    repairs = list(dict.fromkeys(repair for fact in facts for repair in fact.repairs))
    for repair in repairs[:_LISTED_REPAIRS]:
        warn(repair)
    if unlisted := repairs[_LISTED_REPAIRS:]:
        warn(f"{len(unlisted)} more repairs were made; `wordrec inspect` lists them")


def corpus_rate_hz(facts: Sequence[AudioFacts]) -> int:
    """The highest rate that nine files in ten reach, so that a stray file decides nothing."""
    rates = sorted(fact.rate_hz for fact in facts)
    if rates[0] != rates[-1]:
        counts = ", ".join(f"{count} at {rate} Hz" for rate, count in Counter(rates).items())
        warn(f"The recordings have mixed sample rates ({counts}); all are resampled to one")
    return rates[len(rates) // 10]


def typical_bandwidth_hz(facts: Sequence[AudioFacts], rate_hz: int) -> float:
    """The median of those that were measured, and at most half of `rate_hz`."""
    measured = [fact.bandwidth_hz for fact in facts if fact.bandwidth_hz]
    return min(float(np.median(measured)), rate_hz / 2) if measured else rate_hz / 2


def warn_if_narrow(name: str, heard_hz: float, trained_hz: float) -> None:
    if message := narrow_band_message(name, heard_hz, trained_hz):
        warn(message)
