"""Transcribing strings of words, and finding where known words lie."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec._support.text_files import read_text
from wordrec._support.wording import counted
from wordrec.audio.limits import MAX_WORD_S
from wordrec.audio.reading import stream_recording
from wordrec.audio.recording import Recording
from wordrec.corpus import Utterance
from wordrec.corpus.tokens import Audio, recording_of
from wordrec.decoding.grammar import grammar_network
from wordrec.decoding.grammar_files import MAX_TEXT_BYTES, grammar_text
from wordrec.decoding.lexicon import lexicon_network
from wordrec.decoding.network import Network, one_string
from wordrec.decoding.vocabulary import Vocabulary
from wordrec.errors import DataError, RepairWarning, SettingError, TooLongError, warn
from wordrec.pipeline.front_end.clock import CANNOT_FOLLOW, following_streams
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.streaming.frame_scores import FrameScores
from wordrec.pipeline.streaming.transcriber import Decoded, Transcriber

Grammar = str | os.PathLike[str]
Lexicon = str | os.PathLike[str] | Iterable[str]

MOST_ALTERNATIVES = 100
_LIVE_ALTERNATIVES = 3
# Below this probability that a transcript is what was said, the user is told.
_DOUBTFUL_TRANSCRIPT = 0.01
# A string with a word that is less sure than this is rejected, however sure the others are.
_LEAST_WORD_CONFIDENCE = 0.1


class TimedWord(NamedTuple):
    """A word, its times in seconds, and the probability, 0 to 1, that it was said there."""

    word: str
    start_s: float
    end_s: float
    confidence: float


class Alternative(NamedTuple):
    """A string, its log score less the best string's, and its entry if there is a lexicon."""

    text: str
    score: float
    entry: str | None = None


@dataclass(frozen=True)
class Transcription:
    """What was heard.

    Attributes:
        text: The words, with spaces between. It is empty if none was heard, or if the audio is too
            short for anything that the grammar allows.
        words: Each of them, with its times and confidence.
        confidence: That of the least sure word, or 0 if there is none.
        alternatives: The best strings, best first.
        entry: The lexicon's entry, as it was typed; None without a lexicon.
    """

    text: str
    words: tuple[TimedWord, ...]
    confidence: float
    alternatives: tuple[Alternative, ...]
    entry: str | None = None

    def __repr__(self) -> str:
        return f"<Transcription {self.entry or self.text!r}, confidence {self.confidence:.3f}>"


class Decoder:
    """A model with what may be said, ready for any number of recordings. It is not public."""

    def __init__(
        self, trained: TrainedModel, grammar: Grammar | None = None, lexicon: Lexicon | None = None
    ) -> None:
        if grammar is not None and lexicon is not None:
            raise SettingError("Give a grammar or a lexicon, not both")
        if not following_streams(trained.system):
            raise DataError(
                f"The model's system, '{trained.system.name}', {CANNOT_FOLLOW}. "
                "Train with --system connected, or recognise words between pauses with `listen`"
            )
        self._trained = trained
        network = None
        if grammar is not None:
            network = _network_of(grammar, trained.words)
        elif lexicon is not None:
            network = _lexicon_network(*_lexicon_lines(lexicon), trained.words)
        self._transcriber = Transcriber(self._trained, network)

    def transcribe(
        self, audio: Audio, sample_rate_hz: int | None = None, top: int = 1, insists: bool = True
    ) -> Transcription:
        """Unless it `insists`, it leaves out the alternatives that are far behind."""
        if not 1 <= top <= MOST_ALTERNATIVES:
            raise SettingError(f"top must be from 1 to {MOST_ALTERNATIVES}, not {top}")
        frame_scores, _ = self._frame_scores(audio, sample_rate_hz)
        return self._transcription(frame_scores, top, top if insists else 1)

    def transcribe_samples(
        self, samples: Floats, rate_hz: int, start_s: float = 0
    ) -> Transcription:
        """Of mono float32 samples that have been checked already, and that begin at `start_s`."""
        frame_scores = self._transcriber.scores_of([samples], rate_hz, start_s)
        return self._transcription(frame_scores, _LIVE_ALTERNATIVES)

    def accepts(self, heard: Transcription, threshold: float | None = None) -> bool:
        """Whether the least sure word reaches `threshold`, or else by the model's own.

        That is for one word, and one of many would often fall short, so their mean is held to it.
        """
        if threshold is not None:
            return heard.confidence >= threshold
        if heard.confidence < _LEAST_WORD_CONFIDENCE:
            return False
        mean = sum(word.confidence for word in heard.words) / len(heard.words)
        return mean >= self._trained.sets[0].calibration.threshold

    def _transcription(self, frame_scores: FrameScores, top: int, least: int = 1) -> Transcription:
        decoded = self._transcriber.transcribe(frame_scores, top, least)
        entries = self._transcriber.network.entries
        names = self._trained.words
        alternatives = tuple(
            Alternative(
                " ".join(names[word] for word in path.words),
                path.score - decoded.paths[0].score,
                entries.get(path.node),
            )
            for path in decoded.paths
        )
        words = self._timed(decoded, frame_scores)
        text, _, entry = alternatives[0] if alternatives else Alternative("", 0)
        confidence = min((word.confidence for word in words), default=0.0)
        return Transcription(text, words, confidence, alternatives, entry)

    def align(
        self, audio: Audio, words: Sequence[str], sample_rate_hz: int | None = None
    ) -> tuple[TimedWord, ...]:
        """The words keep their own spelling, whatever the model's."""
        frame_scores, name = self._frame_scores(audio, sample_rate_hz)
        vocabulary = _vocabulary(self._trained.words)
        for word in words:
            if not vocabulary.find(word):
                raise DataError(f"{name}: {vocabulary.lacks(word)}")
        transcriber = Transcriber(self._trained, one_string(map(vocabulary.find, words)))
        decoded = transcriber.transcribe(frame_scores, rivals=False)
        if not decoded.paths:
            raise DataError(
                f"{name}: cannot be aligned: {frame_scores.duration_s:.2f} s is too short "
                f"for its {counted(len(words), 'word')}, or they are not what is said"
            )
        if decoded.inside.min(initial=1) < _DOUBTFUL_TRANSCRIPT:
            warn(f"{name}: does not sound like its transcript, so its times may be wrong")
        found = zip(self._timed(decoded, frame_scores), words, strict=True)
        return tuple(timed._replace(word=word) for timed, word in found)

    def _timed(self, decoded: Decoded, frame_scores: FrameScores) -> tuple[TimedWord, ...]:
        spans = decoded.paths[0].spans if decoded.paths else ()
        names = self._trained.words
        timed = []
        for span, confidence in zip(spans, decoded.confidences.tolist(), strict=True):
            start_s = _time_s(frame_scores, span.start)
            end_s = _time_s(frame_scores, span.stop)
            timed.append(TimedWord(names[span.word], start_s, end_s, confidence))
        return tuple(timed)

    def _frame_scores(self, audio: Audio, sample_rate_hz: int | None) -> tuple[FrameScores, str]:
        """The audio's frames and its name. A long file is read a block at a time."""
        if isinstance(audio, Utterance) and audio.start_s is None and audio.end_s is None:
            audio = audio.path
        is_file = isinstance(audio, str | os.PathLike) and os.path.isfile(audio)  # noqa: PTH113
        try:
            most_s = MAX_WORD_S if is_file else math.inf
            recording = recording_of(audio, sample_rate_hz, max_duration_s=most_s)
        except TooLongError:
            with stream_recording(audio, raw_rate_hz=sample_rate_hz, block_s=10) as stream:  # type: ignore[arg-type]
                blocks = self._examined(stream, stream.rate_hz, stream.name)
                frame_scores = self._transcriber.scores_of(blocks, stream.rate_hz)
            for repair in stream.repairs:
                warn(repair, RepairWarning)
            return frame_scores, stream.name
        opening = recording.samples[: round(MAX_WORD_S * recording.rate_hz)]
        self._trained.warn_about(replace(recording, samples=opening))
        return self._transcriber.scores_of([recording.samples], recording.rate_hz), recording.name

    def _examined(self, blocks: Iterable[Floats], rate_hz: int, name: str) -> Iterator[Floats]:
        """What is wrong with a long recording is wrong throughout, so its first sound is enough."""
        is_examined = False
        for block in blocks:
            if not is_examined and block.any():
                is_examined = True
                self._trained.warn_about(Recording(block, rate_hz, name))
            yield block


def _time_s(frame_scores: FrameScores, frame: int) -> float:
    """A frame's time, to the millisecond below, which is never past the end."""
    return math.floor(1000 * frame_scores.time_s(frame) + 1e-6) / 1000


def _network_of(grammar: Grammar, words: tuple[str, ...]) -> Network:
    if isinstance(grammar, str) and re.search(r">\s*=|^\s*#JSGF", grammar):
        return _grammar_network(grammar, "the grammar", words)
    text = grammar_text(Path(grammar))
    name = os.fspath(grammar)
    if re.search(r"<[^<>\s]*\.|\bimport\b", text):  # it names other files, which may have changed
        return grammar_network(text, _vocabulary(words), name, Path(name).parent)
    return _grammar_network(text, name, words)


def _lexicon_lines(lexicon: Lexicon) -> tuple[str | tuple[str, ...], str]:
    if isinstance(lexicon, str | os.PathLike):
        return read_text(Path(lexicon), max_bytes=MAX_TEXT_BYTES), os.fspath(lexicon)
    return tuple(map(str, lexicon)), "the lexicon"


_vocabulary = lru_cache(maxsize=4)(Vocabulary)


# These are kept by their text, so that a file may change, and a loop over recordings is quick.
@lru_cache(maxsize=8)
def _grammar_network(text: str, name: str, words: tuple[str, ...]) -> Network:
    return grammar_network(text, _vocabulary(words), name)


@lru_cache(maxsize=4)
def _lexicon_network(lines: str | tuple[str, ...], name: str, words: tuple[str, ...]) -> Network:
    entries = re.split(r"\r\n?|\n", lines) if isinstance(lines, str) else lines
    return lexicon_network(entries, _vocabulary(words), name)
