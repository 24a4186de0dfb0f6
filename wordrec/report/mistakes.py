"""A result's worst errors, with the audio as the system heard it."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import soundfile
from matplotlib.image import imsave

from wordrec._support.arrays import Ints
from wordrec.audio.resampling import resample
from wordrec.audio.transforms.base import Playback
from wordrec.corpus import Utterance
from wordrec.corpus.tokens import recording_of
from wordrec.errors import DataError, warn
from wordrec.experiment.arrays import audio_of
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial
from wordrec.experiment.word_errors import NO_WORD
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.front_end.specs import front_ends
from wordrec.report.explanation import COLOUR_MAP, RANGE_DB, spectrogram_db

_LONGEST_CLIP_S = 4.0
_LONGEST_STRING_S = 10.0
_LEAD_S = 0.5
_MOST_VOTERS = 6
# Browsers refuse rates below this range, and rates above it only make the page larger.
_PLAYED_RATES_HZ = (8000, 24000)


class Clip(NamedTuple):
    """Times are those of the utterance: where the clip lies, and where the word was found."""

    wav: bytes
    spectrogram_jpeg: bytes
    top_hz: float
    span_s: tuple[float, float]
    word_s: tuple[float, float]


class Mistake(NamedTuple):
    """`rank` and `deficit` are as in `Result`. A string has `pairs` of words, "" for none.

    `hint` says if the fault may lie with the label.
    """

    utterance: Utterance
    predicted: str
    rank: int
    deficit: float
    clip: Clip | None
    pairs: Sequence[tuple[str, str]] = ()
    hint: str = ""


def worst_mistakes(study: Study, result: Result, count: int, audio: bool) -> list[Mistake]:
    """The largest deficits first. Words that the model lacked come last, as they teach least."""
    wrong = np.flatnonzero(~result.is_right)
    sizes = result.errors if result.word_errors else result.deficits
    deficits = np.where(result.ranks > 0, sizes, -1)[wrong]
    return mistakes_at(study, result, wrong[np.argsort(-deficits, kind="stable")[:count]], audio)


def mistakes_at(study: Study, result: Result, tokens: Ints, audio: bool) -> list[Mistake]:
    doubtful, homophones = label_doubts(study)
    mistakes = []
    for row in tokens.tolist():
        utterance = result.utterances[row]
        heard = result.predicted[row]
        hint = "Clearly heard as another word. Check the label." if row in doubtful else ""
        if tuple(sorted((utterance.word, heard))) in homophones:
            hint = "These two words sound the same."
        standing = int(result.ranks[row]), float(result.deficits[row])
        clip = _clip(utterance, _as_tested(result, row), study) if audio else None
        mistakes.append(Mistake(utterance, heard, *standing, clip, _pairs(result, row), hint))
    return mistakes


def label_doubts(study: Study) -> tuple[list[int], list[tuple[str, str]]]:
    """The tokens that the best systems all hear as one other word, and the words that all mix up.

    Errors in added noise or rooms say nothing about labels, so those results have no say.
    """
    ranked = sorted(study.results, key=lambda result: result.errors.sum())
    clean = (result for result in ranked if result.trial.test.label == "clean")
    each = [result.margins for result in clean if result.margins is not None][:_MOST_VOTERS]
    if not each:
        return [], []
    is_agreed = np.all([(own.margins < 0) & (own.rivals == each[0].rivals) for own in each], axis=0)
    doubtful = [row for row in each[0].doubtful().tolist() if is_agreed[row]]
    pairs = [set(own.homophones()) for own in each]
    return doubtful, sorted(set.intersection(*pairs))


def _pairs(result: Result, row: int) -> list[tuple[str, str]]:
    pairs = result.word_errors.pairs[row] if result.word_errors else []
    return [("" if a == NO_WORD else a, "" if b == NO_WORD else b) for a, b in pairs]


def _as_tested(result: Result, row: int) -> Trial:
    """The result's trial, with the pauses that this token's fold learnt."""
    if result.max_pauses_ms is None:
        return result.trial
    system = result.trial.system
    endpoints = replace(system.endpoints, max_pause_ms=float(result.max_pauses_ms[row]))
    return replace(result.trial, system=replace(system, endpoints=endpoints))


def _clip(utterance: Utterance, trial: Trial, study: Study) -> Clip | None:
    try:
        recording = recording_of(audio_of(utterance), study.raw_rate_hz)
        corpus_rate_hz = study.corpus_rate_hz or recording.rate_hz
        rate_hz = trial.system.audio.rate_for(trial.train.sample_rate_hz or corpus_rate_hz)
        front_end = front_ends(trial.system, Playback(rate_hz), trim=not utterance.is_sequence)[0]
        cutter = front_end.after(trial.test).cutter
        samples, word = CachedSignal(recording.samples, recording.rate_hz).cut(cutter)
    except DataError as error:
        # A file that has gone since the run must not cost the user the results.
        warn(f"The report cannot play a recording: {error}")
        return None
    longest = round((_LONGEST_STRING_S if utterance.is_sequence else _LONGEST_CLIP_S) * rate_hz)
    start = max(0, min(word.start - round(_LEAD_S * rate_hz), len(samples) - longest))
    samples = samples[start : start + longest]

    played_hz = int(np.clip(rate_hz, *_PLAYED_RATES_HZ))
    played = resample(samples, rate_hz, played_hz)
    wav = io.BytesIO()
    jpeg = io.BytesIO()
    gain = 0.8 / max(float(np.abs(played).max()), 1e-9)
    soundfile.write(wav, gain * played, played_hz, "PCM_16", format="WAV")
    levels_db = spectrogram_db(samples, rate_hz)
    imsave(jpeg, levels_db, vmin=-RANGE_DB, vmax=0, cmap=COLOUR_MAP, format="jpeg", origin="lower")
    span_s = start / rate_hz, (start + len(samples)) / rate_hz
    word_s = word.start / rate_hz, word.stop / rate_hz
    return Clip(wav.getvalue(), jpeg.getvalue(), rate_hz / 2, span_s, word_s)
