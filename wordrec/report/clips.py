"""A test token as the system heard it, made into a sound and a picture for a browser."""

import io
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.image import imsave

from wordrec._support.arrays import Floats
from wordrec.audio.files.writing import wav_bytes
from wordrec.audio.resampling import resample
from wordrec.audio.transforms.base import Playback
from wordrec.corpus.tokens import recording_of
from wordrec.errors import DataError, warn
from wordrec.experiment.arrays import audio_of
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.front_end.specs import front_ends
from wordrec.report.spectrogram import COLOUR_MAP, RANGE_DB, spectrogram_db
from wordrec.system import System

_LONGEST_WORD_CLIP_S = 4.0
_LONGEST_STRING_CLIP_S = 10.0
# A clip that is cut from a longer recording starts so long before the word.
_LEAD_S = 0.5
# Browsers refuse rates below this range, and rates above it only make the files larger.
_LOWEST_PLAYED_HZ = 8000
_HIGHEST_PLAYED_HZ = 24000
_PLAYED_PEAK = 0.8


class Clip(NamedTuple):
    """Times are from the start of the utterance.

    Attributes:
        top_hz: The frequency at the top of the spectrogram.
        span_s: Where the clip lies.
        word_s: Where the word was found.
    """

    wav: bytes
    spectrogram_jpeg: bytes
    top_hz: float
    span_s: tuple[float, float]
    word_s: tuple[float, float]


def clip_of(study: Study, result: Result, token: int) -> Clip | None:
    """With the test's noise and room, at the system's rate. None if the file cannot be read."""
    utterance = result.utterances[token]
    trial = result.trial
    system = _system_as_tested(result, token)
    try:
        recording = recording_of(audio_of(utterance), study.raw_rate_hz)
        corpus_rate_hz = study.corpus_rate_hz or recording.rate_hz
        rate_hz = system.audio.rate_for(trial.train.sample_rate_hz or corpus_rate_hz)
        front_end = front_ends(system, Playback(rate_hz), trim=not utterance.is_sequence)[0]
        cutter = front_end.after(trial.test).cutter
        samples, word = CachedSignal(recording.samples, recording.rate_hz).cut(cutter)
    except DataError as error:
        # A file that has gone since the run must not cost the user the results.
        warn(f"The report cannot play a recording: {error}")
        return None

    longest_s = _LONGEST_STRING_CLIP_S if utterance.is_sequence else _LONGEST_WORD_CLIP_S
    longest = round(longest_s * rate_hz)
    start = max(0, min(word.start - round(_LEAD_S * rate_hz), len(samples) - longest))
    samples = samples[start : start + longest]
    return Clip(
        wav=_wav(samples, rate_hz),
        spectrogram_jpeg=_spectrogram_jpeg(samples, rate_hz),
        top_hz=rate_hz / 2,
        span_s=(start / rate_hz, (start + len(samples)) / rate_hz),
        word_s=(word.start / rate_hz, word.stop / rate_hz),
    )


def _system_as_tested(result: Result, token: int) -> System:
    """The result's system, with the pauses that this token's fold learnt."""
    system = result.trial.system
    if result.max_pauses_ms is None:
        return system
    endpoints = replace(system.endpoints, max_pause_ms=float(result.max_pauses_ms[token]))
    return replace(system, endpoints=endpoints)


def _wav(samples: Floats, rate_hz: int) -> bytes:
    played_hz = int(np.clip(rate_hz, _LOWEST_PLAYED_HZ, _HIGHEST_PLAYED_HZ))
    played = resample(samples, rate_hz, played_hz)
    gain = _PLAYED_PEAK / max(float(np.abs(played).max()), 1e-9)
    return wav_bytes(gain * played, played_hz, subtype="PCM_16")


def _spectrogram_jpeg(samples: Floats, rate_hz: int) -> bytes:
    levels_db = spectrogram_db(samples, rate_hz)
    jpeg = io.BytesIO()
    imsave(jpeg, levels_db, vmin=-RANGE_DB, vmax=0, cmap=COLOUR_MAP, format="jpeg", origin="lower")
    return jpeg.getvalue()
