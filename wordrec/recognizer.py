"""A trained system."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wordrec._arrays import Floats, Ints
from wordrec._progress import tracked
from wordrec._threads import batches, thread_map
from wordrec.audio.conditions import Signal
from wordrec.audio.recording import Recording
from wordrec.audio.resampling import bandwidth_hz
from wordrec.audio.voicing import has_voice
from wordrec.backends.hmm import exchange
from wordrec.backends.hmm.model import HmmModel
from wordrec.errors import DataError, SettingError, choices_hint, warn
from wordrec.front_end import cut_all
from wordrec.inputs import Audio, recording_of, utterance_list
from wordrec.model_file import Contents, read_model, write_model
from wordrec.model_set import Decisions, decide, scoring_front_ends
from wordrec.survey import warn_if_narrow
from wordrec.system import System

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

_BATCH_UTTERANCES = 128
# Steady noise can stay in a fricative's state, and so score as well as any word. Where the best
# word should have a voice and the sound has none, the confidence is cut to this share.
_VOICELESS_SHARE = 0.05


class Candidate(NamedTuple):
    """A word and its score per frame. Higher is better; only differences mean anything."""

    word: str
    score: float


@dataclass(frozen=True)
class Recognition:
    """What was heard.

    Attributes:
        word: The best word, or None if it was rejected.
        confidence: The probability, 0 to 1, that the best word is the one that was said.
        alternatives: Every word of the vocabulary, best first.
        start_s: Where the word begins in the audio, in seconds.
        end_s: Where it ends.
    """

    word: str | None
    confidence: float
    alternatives: tuple[Candidate, ...]
    start_s: float
    end_s: float

    def __repr__(self) -> str:
        return f"<Recognition {self.word!r}, confidence {self.confidence:.3f}>"


class Heard(NamedTuple):
    """A recording at the model's rate, where its word lies, and its features per front end."""

    samples: Floats
    word: slice
    features: list[Floats]


class Recognizer:
    """Recognises the words that it was trained on. Get one from `train` or `load`."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._front_ends = scoring_front_ends(contents.system, contents.sample_rate_hz)

    def __repr__(self) -> str:
        return (
            f"<Recognizer: {self.system.name}, {len(self.words)} words, {self.sample_rate_hz} Hz>"
        )

    @property
    def words(self) -> tuple[str, ...]:
        return self._contents.words

    @property
    def system(self) -> System:
        return self._contents.system

    @property
    def sample_rate_hz(self) -> int:
        """The rate to which all audio is resampled."""
        return self._contents.sample_rate_hz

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
    ) -> list[Recognition]:
        """`recognize` for each of many utterances, several times faster than one by one."""
        check_threshold(threshold)
        items = list(audio) if isinstance(audio, list) else utterance_list(audio)

        def recognize_batch(batch: slice) -> list[Recognition]:
            recordings = [recording_of(item, sample_rate_hz) for item in items[batch]]
            for recording in recordings:
                self._warn_about(recording)
            return self._recognize(recordings, threshold if reject else threshold or 0.0)

        pieces = batches(len(items), _BATCH_UTTERANCES)
        parts = thread_map(recognize_batch, pieces)
        parts = tracked(parts, "Recognising", len(pieces) if len(pieces) > 1 else 0)
        return [recognition for part in parts for recognition in part]

    def align(self, audio: Audio, word: str, sample_rate_hz: int | None = None) -> Ints:
        """The HMM state, or template frame, that each feature frame meets in `word`: (frames,).

        Frames run from the word's start to its end. -1 marks a frame given to silence.
        """
        return self._align(self._hear(recording_of(audio, sample_rate_hz)), word)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, atomically. `wordrec.load` reads it."""
        write_model(Path(path), self._contents)

    def to_hmmlearn(self) -> dict[str, "GMMHMM"]:
        """Each word's model, of the first stream. hmmlearn lets paths end in any state."""
        model = self._contents.sets[0].streams[0].model
        if not isinstance(model, HmmModel):
            raise DataError(f"the system '{self.system.name}' has no HMMs to convert")
        return {word: exchange.to_hmmlearn(model, index) for index, word in enumerate(self.words)}

    def _recognize(
        self, recordings: Sequence[Recording], threshold: float | None
    ) -> list[Recognition]:
        """A `threshold` of None is the model's own."""
        heard = list(map(self._hear, recordings))
        return [
            self._recognition(each, scores, confidence, set_number, threshold)
            for each, scores, confidence, set_number in zip(
                heard, *self._decide(heard), strict=True
            )
        ]

    def _hear(self, recording: Recording) -> Heard:
        cuts = cut_all(Signal(recording.samples, recording.rate_hz), self._front_ends)
        features = [each.features(*cuts[each.cutter]) for each in self._front_ends]
        return Heard(*cuts[self._front_ends[0].cutter], features)

    def _decide(self, heard: Sequence[Heard]) -> Decisions:
        return decide(
            self._contents.sets, list(zip(*(each.features for each in heard), strict=True))
        )

    def _align(self, heard: Heard, word: str) -> Ints:
        if word not in self.words:
            raise DataError(f"the model has no word '{word}'. {choices_hint(word, self.words)}")
        sets = self._contents.sets
        stream = sets[self._decide([heard]).sets[0] if len(sets) > 1 else 0].streams[0]
        return stream.model.align(stream.projected(heard.features[:1])[0], self.words.index(word))

    def _warn_about(self, recording: Recording) -> None:
        for repair in recording.repairs:
            warn(repair)
        heard_hz = bandwidth_hz(recording.samples, recording.rate_hz)
        warn_if_narrow(recording.name, heard_hz, self._contents.bandwidth_hz)

    def _recognition(
        self,
        heard: Heard,
        scores: Floats,
        confidence: float,
        set_number: int,
        threshold: float | None,
    ) -> Recognition:
        if threshold is None:
            threshold = self._contents.sets[set_number].calibration.threshold
        order = np.argsort(-scores, kind="stable")
        needs_voice = self._contents.voiced[order[0]]
        if needs_voice and not has_voice(heard.samples[heard.word], self.sample_rate_hz):
            confidence *= _VOICELESS_SHARE
        ranked = tuple(Candidate(self.words[index], float(scores[index])) for index in order)
        return Recognition(
            word=ranked[0].word if confidence >= threshold else None,
            confidence=float(confidence),
            alternatives=ranked,
            start_s=heard.word.start / self.sample_rate_hz,
            end_s=heard.word.stop / self.sample_rate_hz,
        )


def check_recognizer(recognizer: object) -> None:
    if not isinstance(recognizer, Recognizer):
        raise TypeError(f"expected a Recognizer, as from wordrec.load(path), not {recognizer!r}")


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not 0 <= threshold <= 1:
        raise SettingError(f"threshold must be from 0 to 1, not {threshold}")


def load(path: str | os.PathLike[str]) -> Recognizer:
    """Read a model file. Nothing in it is ever run as code."""
    return Recognizer(read_model(Path(path)))
