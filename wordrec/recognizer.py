"""A trained system."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from html import escape
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from wordrec import errors
from wordrec._support.arrays import Ints
from wordrec._support.compiled import without_waiting
from wordrec._support.grouping import grouped
from wordrec._support.threads import tracked_map
from wordrec._support.wording import counted, summed_up
from wordrec.audio.diagnostics import diagnose
from wordrec.audio.files.sources import is_open_file
from wordrec.audio.pcm import plain_bytes
from wordrec.audio.reading import in_memory
from wordrec.audio.recording import Recording
from wordrec.backends.capabilities import ConvertsToHmmlearn
from wordrec.corpus.tokens import Audio, recording_of, source_of, speaker_list, utterance_list
from wordrec.corpus.utterances import natural_key
from wordrec.errors import DataError, SettingError, choices_hint, warn
from wordrec.pipeline.front_end.extraction import signal_of
from wordrec.pipeline.model.file import read_model, write_model
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.recognition import Caveat, Recognition, recognitions
from wordrec.system import System
from wordrec.transcription import Decoder, Grammar, Lexicon, TimedWord, Transcription

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

_BATCH_UTTERANCES = 128
# A speaker's utterances are in memory together, so more than this are normalised in batches.
_MOST_OF_A_SPEAKER = 1000
# Seconds of audio, counted once for each stream and speed; or fewer, with more words than this.
_INTERPRETED_S = 8.0
_INTERPRETED_WORDS = 40
_MOST_WORDS_SHOWN = 50


class Recognizer:
    """Recognises the words that it was trained on. Get one from `train` or `load`."""

    def __init__(self, trained: TrainedModel) -> None:
        self._trained = trained

    def __repr__(self) -> str:
        return (
            f"<Recognizer: {self.system.name}, {len(self.words)} words, {self.sample_rate_hz} Hz>"
        )

    def _repr_html_(self) -> str:
        """For Jupyter: each word's training tokens, then the streams."""
        counts = dict(zip(self.words, self._trained.tokens, strict=True))
        shown = sorted(counts, key=natural_key)[:_MOST_WORDS_SHOWN]
        rows = [f"<tr><th>{escape(word)}</th><td>{counts[word]}</td></tr>" for word in shown]
        if hidden := len(counts) - len(shown):
            rows.append(f'<tr><td colspan="2">and {counted(hidden, "more word")}</td></tr>')
        summary = (
            f"{self.system.name}: {counted(len(counts), 'word')} at {self.sample_rate_hz} Hz, "
            f"threshold {self.threshold:.3g}"
        )
        streams = ", ".join(
            f"{stream.backend.type_name} on {stream.features.type_name}"
            for stream in self.system.streams
        )
        return (
            f"<div><p>{escape(summary)}</p>"
            "<table><thead><tr><th>Word</th><th>Tokens</th></tr></thead>"
            f"<tbody>{''.join(rows)}</tbody></table>"
            f"<p>Streams: {escape(streams)}</p></div>"
        )

    @property
    def words(self) -> tuple[str, ...]:
        return self._trained.words

    @property
    def system(self) -> System:
        return self._trained.system

    @property
    def sample_rate_hz(self) -> int:
        """The rate to which all audio is resampled."""
        return self._trained.sample_rate_hz

    @property
    def threshold(self) -> float:
        """The confidence below which `reject=True` turns a word down.

        A noise-robust system has one for each level of noise, and this is the one for quiet.
        """
        return self._trained.sets[0].calibration.threshold

    def recognize(
        self,
        audio: Audio,
        sample_rate_hz: int | None = None,
        *,
        reject: bool = False,
        threshold: float | None = None,
    ) -> Recognition:
        """Recognise one word.

        Args:
            audio: A path, or samples of shape (samples,), (samples, channels) or
                (channels, samples), integer or float.
            sample_rate_hz: The rate of an array, or of a file without a header.
            reject: Give None as the word if the confidence is below the model's threshold.
            threshold: Reject below this confidence instead.
        """
        return self.recognize_all([audio], sample_rate_hz, reject=reject, threshold=threshold)[0]

    def recognize_all(
        self,
        audio: Iterable[Audio],
        sample_rate_hz: int | None = None,
        *,
        reject: bool = False,
        threshold: float | None = None,
        skip_bad: bool = False,
        speakers: Iterable[str | None] | None = None,
    ) -> list[Recognition]:
        """`recognize` for each of many utterances, several times faster than one by one.

        With `skip_bad`, one that cannot be used gives a result with an `error`, and stops nothing.
        Given who spoke each, a model with `speakers.normalisation` normalises every speaker by
        their utterances here. One whose speaker is None is recognised by itself.
        """
        check_threshold(threshold)
        items = list(audio) if isinstance(audio, list) else utterance_list(audio)
        if threshold is None and not reject:
            threshold = 0
        trained = self._trained
        if speakers is not None and not trained.normalises:
            warn("The model was trained without speakers.normalisation, so `speakers` is ignored")
            speakers = None
        batches = _batches(speaker_list(speakers, len(items)))

        def recognize_batch(batch: _Batch) -> list[Recognition]:
            read = [_read(items[row], sample_rate_hz, skip_bad) for row in batch.rows]
            recordings = [result for result in read if isinstance(result, Recording)]
            work = partial(_with_caveats, trained, recordings, threshold, batch.is_one_speaker)
            heard = iter(without_waiting(work) if is_little_work(trained, recordings) else work())
            return [next(heard) if isinstance(result, Recording) else result for result in read]

        results = tracked_map(recognize_batch, batches, "Recognising")
        by_row: dict[int, Recognition] = {}
        for batch, of_batch in zip(batches, results, strict=True):
            by_row.update(zip(batch.rows, of_batch, strict=True))
        found = [by_row[row] for row in range(len(items))]
        _warn_of_caveats(items, found)
        return found

    def transcribe(
        self,
        audio: Audio,
        sample_rate_hz: int | None = None,
        *,
        grammar: Grammar | None = None,
        lexicon: Lexicon | None = None,
        top: int = 1,
    ) -> Transcription:
        """Recognise a string of words, of any length. The model needs HMMs.

        Only its HMM streams follow the string. One that was trained on isolated words does less
        well, because words change when they run together.

        Args:
            audio: As for `recognize`.
            sample_rate_hz: The rate of an array, or of a file without a header.
            grammar: What may be said, in JSGF: a file's path, or the text itself. The header is
                optional, and a rule may refer to itself only at its end. `import <lib.numbers.*>;`
                reads `lib/numbers.gram` or `numbers.gram`, within the file's folder. Each use of a
                rule is written out in full, up to two million words and signs in all, so repeat
                with `+` or `*`, which make no copies. Without a grammar or a lexicon, any word may
                follow any other.
            lexicon: Names or codes that may be spelled: a list, or a file with one on each line.
                Each has up to 200 characters, and all are equally likely.
            top: How many of the best strings to give as `alternatives`.
        """
        is_free = grammar is None and lexicon is None
        decoder = self._decoder if is_free else Decoder(self._trained, grammar, lexicon)
        return decoder.transcribe(audio, sample_rate_hz, top)

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self._trained)

    def align_words(
        self, audio: Audio, words: str | Sequence[str], sample_rate_hz: int | None = None
    ) -> tuple[TimedWord, ...]:
        """Where each of `words`, a list or a string with spaces, lies in `audio`."""
        said = words.split() if isinstance(words, str) else words
        return self._decoder.align(audio, said, sample_rate_hz)

    def align(self, audio: Audio, word: str, sample_rate_hz: int | None = None) -> Ints:
        """The HMM state, or template frame, that each feature frame meets in `word`: (frames,).

        Frames run from the word's start to its end. -1 marks a frame given to silence.
        """
        if word not in self.words:
            raise DataError(f"the model has no word '{word}'. {choices_hint(word, self.words)}")
        return self._trained.align(signal_of(audio, sample_rate_hz), self.words.index(word))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, atomically. `wordrec.load` reads it."""
        write_model(Path(path), self._trained)

    def to_hmmlearn(self) -> dict[str, "GMMHMM"]:
        """Each word's model, of the first stream. hmmlearn lets paths end in any state."""
        model = self._trained.sets[0].streams[0].model
        if not isinstance(model, ConvertsToHmmlearn):
            raise DataError(f"the system '{self.system.name}' has no HMMs to convert")
        return {word: model.to_hmmlearn(index) for index, word in enumerate(self.words)}


def trained_model_of(recognizer: object) -> TrainedModel:
    """What a recogniser is made of, for the rest of wordrec. It is not public."""
    if not isinstance(recognizer, Recognizer):
        raise TypeError(f"expected a Recognizer, as from wordrec.load(path), not {recognizer!r}")
    return recognizer._trained


class _Batch(NamedTuple):
    rows: Sequence[int]
    is_one_speaker: bool


def _batches(speakers: Sequence[str | None]) -> list[_Batch]:
    found = []
    for speaker, rows in grouped(range(len(speakers)), speakers.__getitem__).items():
        size = _BATCH_UTTERANCES if speaker is None else _MOST_OF_A_SPEAKER
        parts = np.array_split(rows, math.ceil(len(rows) / size))
        found += [_Batch(part.tolist(), speaker is not None) for part in parts]
    return found


def _read(audio: Audio, sample_rate_hz: int | None, skip_bad: bool) -> Recording | Recognition:
    try:
        return recording_of(audio, sample_rate_hz)
    except DataError as error:
        if not skip_bad:
            raise
        return Recognition(None, 0.0, (), 0.0, 0.0, error=error.with_traceback(None))


def _with_caveats(
    trained: TrainedModel,
    recordings: Sequence[Recording],
    threshold: float | None,
    is_one_speaker: bool,
) -> list[Recognition]:
    if not recordings:
        return []
    found = recognitions(trained, recordings, threshold, is_one_speaker)
    return [
        replace(heard, warnings=_caveats(trained, recording))
        for heard, recording in zip(found, recordings, strict=True)
    ]


def _caveats(trained: TrainedModel, recording: Recording) -> tuple[Caveat, ...]:
    pause_ms = trained.system.endpoints.max_pause_ms
    doubts = diagnose(recording, trained.bandwidth_hz, max_pause_ms=pause_ms)
    return tuple(Caveat(type(doubt).__name__, str(doubt)) for doubt in doubts)


def _warn_of_caveats(items: Sequence[Audio], found: Sequence[Recognition]) -> None:
    """Many stretches of one file that share a fault share its warning."""
    alike = defaultdict(list)
    for item, recognition in zip(items, found, strict=True):
        for category, message in recognition.warnings:
            # Without its name and figures, a message says what kind of fault it is.
            fault = re.sub(r"\A.*: |[\d.]+", "", message)
            alike[source_of(item), category, fault].append(message)
    for (source, category, _), messages in alike.items():
        for message in summed_up(source, messages):
            warn(message, getattr(errors, category))


def is_little_work(trained: TrainedModel, recordings: Sequence[Recording]) -> bool:
    """Whether interpreting the inner loops takes about as long as loading numba, or less."""
    passes = sum(map(len, trained.scoring_front_ends)) * len(trained.sets)
    audio_s = sum(recording.duration_s for recording in recordings)
    work_s = passes * audio_s * max(1, len(trained.words) / _INTERPRETED_WORDS)
    needs_compiling = any(stream.backend.needs_compiled_loops for stream in trained.system.streams)
    return work_s <= _INTERPRETED_S and not needs_compiling


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not 0 <= threshold <= 1:
        raise SettingError(f"threshold must be from 0 to 1, not {threshold}")


def load(path: str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]) -> Recognizer:
    """Read a model from a path, a file's bytes or an open file. Nothing in it is run as code."""
    if isinstance(path, str | os.PathLike):
        return Recognizer(read_model(Path(path)))
    if is_open_file(path):
        file = in_memory(path, "open file")
        return Recognizer(read_model(Path(file.name), file.getvalue()))
    if (content := plain_bytes(path)) is None:
        raise TypeError(f"load takes a path, bytes or an open file, not {type(path).__name__}")
    return Recognizer(read_model(Path("bytes"), content))
