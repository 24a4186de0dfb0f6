"""A trained model, and the one way from features to a decision: for files, streams and folds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.diagnostics import diagnose
from wordrec.audio.recording import Recording
from wordrec.audio.transforms.base import Playback
from wordrec.errors import warn
from wordrec.pipeline.calibration.confidence import Calibration, FusedScores
from wordrec.pipeline.calibration.decision import Decision
from wordrec.pipeline.calibration.threshold import FalseAlarms
from wordrec.pipeline.front_end.extraction import CachedSignal, Features, extract
from wordrec.pipeline.front_end.specs import (
    Cutter,
    FeatureSpec,
    FrontEnd,
    VoicingSpec,
    scoring_front_ends,
    word_cutter,
)
from wordrec.pipeline.front_end.spotting_streams import background_of
from wordrec.pipeline.model.model_set import Blend, ModelSet, ScoringFeatures, blend
from wordrec.pipeline.model.speakers import normalised_blend
from wordrec.system import System

# Steady noise can stay in a fricative's state, and so score as well as any word. Where the best
# word should have a voice and the sound has none, the confidence is multiplied by this.
VOICELESS_FACTOR = 0.05
# A word's usual length is taken to be at most this, which bounds a listener's work.
LONGEST_USUAL_S = 3.0


class Decisions(NamedTuple):
    """Scores (utterances, words); the best word's confidence, and the model's threshold for it.

    `fits` are the best word's log-likelihood ratios against the last background or filler.
    """

    scores: Floats
    confidences: Floats
    thresholds: Floats
    fits: Floats


class Strings(NamedTuple):
    """What training on strings leaves: the word pairs for a bigram, and how many it heard."""

    pairs: Ints
    recordings: int


def decision_specs(system: System, rate_hz: int, tests_voice: bool = True) -> list[FeatureSpec]:
    """What `TrainedModel.decide` needs. The voice may go untested if only the words matter."""
    by_stream = scoring_front_ends(system, Playback(rate_hz))
    specs: list[FeatureSpec] = list(chain.from_iterable(by_stream))
    if tests_voice:
        specs.append(VoicingSpec(word_cutter(system, rate_hz)))
    return specs


def _checksum(digest: str) -> int:
    """The first 60 bits, which fit a model file's integers."""
    return int(digest[:15], 16)


@dataclass(frozen=True, kw_only=True)
class TrainedModel:
    """All that a model file holds.

    Attributes:
        sets: One for each level of training noise.
        tokens: How often each word was heard.
        synthetic_tokens: How many of those were in synthetic voices.
        voiced: For each word, whether its recordings had a voice.
        durations_s: Each word's usual length. A model without them does not spot keywords, and
            its listener cuts words out at pauses.
        anywhere: For each word, whether it may lie within a sentence, as a wake word may.
        decision: The listener's, if the model was calibrated against a background.
        bandwidth_hz: That of the training audio.
        false_alarms: What it accepted in held-out negatives, if it was given any.
        strings: None, unless it was trained on strings of words.
        checksums: Of the audio that it has learnt from, or that its threshold was set on.
    """

    system: System
    sample_rate_hz: int
    sets: tuple[ModelSet, ...]
    words: tuple[str, ...]
    tokens: tuple[int, ...]
    synthetic_tokens: tuple[int, ...]
    voiced: tuple[bool, ...]
    anywhere: tuple[bool, ...]
    durations_s: tuple[float, ...] = ()
    decision: Decision | None = None
    bandwidth_hz: float = 0.0
    false_alarms: FalseAlarms | None = None
    strings: Strings | None = None
    checksums: frozenset[int] = frozenset()

    @property
    def recordings(self) -> int:
        return sum(self.tokens) if self.strings is None else self.strings.recordings

    @property
    def exemplar_count(self) -> int:
        return sum(len(own.exemplars.leads) for own in self.sets[0].streams if own.exemplars)

    @property
    def counted_alarms(self) -> FalseAlarms | None:
        """Those in the user's own negatives, or else in the background."""
        return self.false_alarms or (self.decision.false_alarms if self.decision else None)

    @property
    def listens_to_clips(self) -> bool:
        return self.decision is not None and self.decision.judges_clips

    @property
    def accepts_any_talk(self) -> bool:
        """Whether it has a wake word, and its threshold was set without hearing other speech."""
        has_filler = any(stream.filler for stream in self.sets[0].streams)
        has_negatives = has_filler and background_of(self.system) is None
        return any(self.anywhere) and not (self.counted_alarms or has_negatives)

    def remembering(self, digests: Iterable[str]) -> "TrainedModel":
        """The model, knowing that it has heard the audio with these `AudioFacts.digest`s."""
        return replace(self, checksums=self.checksums.union(map(_checksum, digests)))

    def has_heard(self, digest: str) -> bool:
        return _checksum(digest) in self.checksums

    @cached_property
    def cutter(self) -> Cutter:
        return word_cutter(self.system, self.sample_rate_hz)

    @cached_property
    def front_ends(self) -> list[FrontEnd]:
        """Each stream's, at the speed at which the word was said."""
        return [by_speed[0] for by_speed in self.scoring_front_ends]

    @cached_property
    def scoring_front_ends(self) -> list[list[FrontEnd]]:
        return scoring_front_ends(self.system, Playback(self.sample_rate_hz))

    @property
    def normalises(self) -> bool:
        return self.system.speakers.normalisation != "none"

    def decide(self, features: Features, is_one_speaker: bool = False) -> Decisions:
        """From the features of `decision_specs`. Those of one speaker may be normalised."""
        blended = self._blend(features, is_one_speaker)
        confidences = blended.confidences
        if voices := features.get(VoicingSpec(self.cutter)):
            lacks_voice = self._lacks_voice(blended.scores, np.ravel(voices) > 0)
            confidences = np.where(lacks_voice, VOICELESS_FACTOR * confidences, confidences)
        heard = self._by_stream(features)
        scores, confidences, _ = self.sets[0].corrected(heard, blended.scores.words, confidences)
        thresholds = np.array([model_set.calibration.threshold for model_set in self.sets])
        return Decisions(
            scores, confidences, thresholds[blended.sets], blended.scores.inputs()[:, -2]
        )

    def _by_stream(self, features: Features) -> ScoringFeatures:
        return [[features[spec] for spec in by_speed] for by_speed in self.scoring_front_ends]

    def _blend(self, features: Features, is_one_speaker: bool = False) -> Blend:
        heard = self._by_stream(features)
        by_set = [model_set.score(heard) for model_set in self.sets]
        if is_one_speaker and self.normalises and len(by_set[0].words) > 1:
            return normalised_blend(self.sets, heard, by_set)
        return blend(self.sets, by_set)

    def _lacks_voice(self, scores: FusedScores, has_voice: np.ndarray) -> np.ndarray:
        """(utterances,): whether the best word should have a voice, and none is heard."""
        needs_voice = np.array(self.voiced)[scores.words.argmax(axis=1)]
        # Reverberation can smear a pitch, but a network still tells the word from a noise.
        return needs_voice & ~has_voice & ~self.sets[0].hears_speech(scores)

    def decide_on(self, signals: Sequence[CachedSignal], is_one_speaker: bool = False) -> Decisions:
        features = extract(signals, decision_specs(self.system, self.sample_rate_hz))
        return self.decide(features, is_one_speaker)

    def with_calibrations(self, calibrations: Iterable[Calibration]) -> "TrainedModel":
        sets = [
            replace(model_set, calibration=calibration)
            for model_set, calibration in zip(self.sets, calibrations, strict=True)
        ]
        return replace(self, sets=tuple(sets))

    def align(self, signal: CachedSignal, word: int) -> Ints:
        """The first stream's path through `word`, in the model set that fits best."""
        specs = decision_specs(self.system, self.sample_rate_hz, tests_voice=False)
        features = extract([signal], specs)
        (best_set,) = self._blend(features).sets
        stream = self.sets[best_set].streams[0]
        (frames,) = stream.projected(features[self.front_ends[0]])
        return stream.model.align(frames, word)

    def warn_about(self, stream: Recording, *, may_be_raw: bool = False) -> None:
        """Tell the user what was mended in a stream, and if it is unlike the training audio."""
        for doubt in diagnose(stream, self.bandwidth_hz, is_one_word=False, may_be_raw=may_be_raw):
            warn(str(doubt), type(doubt))
