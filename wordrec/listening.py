"""Recognising words in a stream, as they are spoken."""

import math
import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wordrec._support.arrays import Floats
from wordrec._support.threads import batches
from wordrec.audio.finding import stream
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.limits import check_format
from wordrec.audio.pcm import PcmStream, mono_floats, plain_bytes
from wordrec.audio.recording import Recording, finite_peak, from_frames
from wordrec.corpus.clips import ClipSaver
from wordrec.errors import SettingError, choices_hint, warn
from wordrec.pipeline.calibration.threshold import threshold_for
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.recognition import Candidate, Recognition, recognition_of
from wordrec.pipeline.spotting.between_pauses import BetweenPauses
from wordrec.pipeline.spotting.detections import OVERLAP_S, unguarded_note, word_finder
from wordrec.pipeline.spotting.search import AWAKE_S
from wordrec.pipeline.spotting.spotter import Spotted, Spotter
from wordrec.recognizer import (
    Recognizer,
    check_threshold,
    trained_model_of,
)
from wordrec.transcription import Decoder, Grammar, Lexicon, Transcription

_NAME = "the stream"
# People pause within a spelled name or a number for longer than within a word.
_STRING_PAUSE_MS = 900.0
_LONGEST_STRING_S = 25.0
# What follows a wake word by less than this is its own end.
_SHORTEST_STRING_S = 0.2
# A near miss has this fraction of the threshold. Talk is full of sounds that would, so one that
# does not stand out needs the second.
_NEAR_FRACTION = 0.1
_NEAR_FRACTION_IN_TALK = 0.5


@dataclass(frozen=True, repr=False)
class StringRecognition(Recognition):
    """`word` is the whole string, or its entry. Times count from the start of the stream."""

    transcription: Transcription


class Listener:
    """Recognises the words in a stream of any length, in constant memory.

    HMMs and hybrids spot their words, so others may talk meanwhile. A command must stand out from
    the speech round it, while a word that was trained alone is also found within a sentence. Other
    back-ends, and models that lack their words' durations, recognise the sounds between pauses.

    The results do not depend on how the stream is cut into chunks. Noises give no result. Speech
    that stands out, but whose confidence is below the threshold, gives one whose `word` is None.

    Args:
        recognizer: From `wordrec.train` or `wordrec.load`.
        sample_rate_hz: The stream's rate, which need not be the model's.
        threshold: Reject below this confidence. By default, below the model's own threshold.
        false_alarms_per_hour: Instead, allow this rate in the model's `not_words` audio, or else
            in the background that comes with the encoder.
        min_pause_ms: A pause this long ends a word, which is then reported. The default is 300,
            or 900 for strings. A phrase may always pause as it did in its takes.
        anywhere: Also report commands that are said within other speech.
        wake: One of the model's words. It is then not reported, and any other is only if it is the
            first to follow it, at once or within 4 s.
        needs_wake: If False, a command is reported whether or not `wake` came before it.
        save: A folder in which to keep the audio of each word that is accepted, and apart from
            those, of near misses. If a clip cannot be written, or either kind has reached 200 MB,
            there is a warning, and its word is still returned.
        grammar: Listen for strings of words, as `Recognizer.transcribe` does. A model that was
            trained on strings always does. Each result then also has a `transcription`.
        lexicon: The same, for a list of names or codes.

    Attributes:
        last_wake: The `wake` word as it was last heard, or None.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        sample_rate_hz: int,
        *,
        threshold: float | None = None,
        false_alarms_per_hour: float | None = None,
        min_pause_ms: float | None = None,
        anywhere: bool = False,
        wake: str | None = None,
        needs_wake: bool = True,
        save: str | os.PathLike[str] | None = None,
        grammar: Grammar | None = None,
        lexicon: Lexicon | None = None,
    ) -> None:
        self._trained = trained_model_of(recognizer)
        check_threshold(threshold)
        check_format(_NAME, sample_rate_hz, 1)
        self._rate_hz = int(sample_rate_hz)
        if false_alarms_per_hour is not None:
            if threshold is not None:
                raise SettingError("Give --threshold or --false-alarms-per-hour, not both")
            threshold = threshold_for(self._trained.counted_alarms, false_alarms_per_hour)
        self._threshold = threshold
        self._anywhere = anywhere
        self._saver = None if save is None else ClipSaver(Path(save), self._trained.words)
        self._decoder = None
        if grammar is not None or lexicon is not None or self._trained.strings is not None:
            if false_alarms_per_hour is not None:
                raise SettingError("--false-alarms-per-hour is for single words. Use --threshold")
            self._decoder = Decoder(self._trained, grammar, lexicon)
        elif threshold is None and self._trained.accepts_any_talk:
            raise SettingError(unguarded_note(self._trained))
        if anywhere:
            _check_anywhere(self._trained, self._decoder is not None, false_alarms_per_hour)
        self._wake = None if wake is None else _checked_wake(self._trained, wake, self._decoder)
        self._needs_wake = needs_wake and wake is not None
        if min_pause_ms is not None:
            stream.check_pause(min_pause_ms)
        self._min_pause_ms = min_pause_ms
        self.last_wake: Recognition | None = None
        self._restart()
        self._warm_up()

    def _warm_up(self) -> None:
        """Loading the compiled loops takes longer than the first word can wait."""
        noise = np.random.default_rng(0).standard_normal(self._rate_hz // 2, np.float32)
        has_voice(noise, self._rate_hz)
        finder = word_finder(self._trained, self._rate_hz)
        list(finder.feed(np.pad(noise / 10, self._rate_hz // 4)))
        list(finder.finish())
        if self._decoder:
            self._decoder.transcribe_samples(noise / 10, self._rate_hz)

    @property
    def is_awake(self) -> bool:
        """Whether a command that began now would be reported, as for a light or a chime."""
        return self._follows_wake(self._sample_count)

    def feed(self, samples: ArrayLike | bytes | bytearray | memoryview) -> list[Recognition]:
        """The words that have ended, given the next mono samples: (samples,) or (samples, 1).

        Floats have full scale 1 and integers that of their type; a list of integers is taken as
        16-bit. Bytes are 16-bit little-endian PCM, and may be cut anywhere. `start_s` and `end_s`
        count from the start of the stream.
        """
        data = plain_bytes(samples)
        chunk = mono_floats(samples if data is None else self._pcm.feed(data), _NAME)
        if len(chunk):
            finite_peak(chunk[:, None], self._rate_hz, _NAME, self._sample_count)
        self._sample_count += len(chunk)
        if not (self._finder and self._segmenter):
            return self._recognitions(chunk)
        # A string must be heard after its own wake word, and before the next.
        pieces = batches(len(chunk), self._rate_hz // 4)
        return [heard for piece in pieces for heard in self._recognitions(chunk[piece])]

    def finish(self) -> list[Recognition]:
        """End the stream, and return any word that was under way. `feed` then starts a new one."""
        self._pcm.finish()
        last = self._recognitions(None)
        self._restart()
        return last

    def _restart(self) -> None:
        self._finder: Spotter | BetweenPauses | None = None
        self._segmenter = None
        pause_ms = self._min_pause_ms
        if self._decoder:
            string_pause_ms, pause_ms = pause_ms or _STRING_PAUSE_MS, None
            self._segmenter = stream.Segmenter(self._rate_hz, string_pause_ms, _LONGEST_STRING_S)
        if self._wake is not None or not self._decoder:
            anywhere = [self._anywhere or word == self._wake for word in self._trained.words]
            self._finder = word_finder(self._trained, self._rate_hz, pause_ms, anywhere)
        self._accepted_until = self._reported_until = self._saved_until = -math.inf
        self._woke_at = -math.inf
        self._pcm = PcmStream(_NAME)
        self._sample_count = 0
        self._is_checked = False

    def _recognitions(self, samples: Floats | None) -> list[Recognition]:
        """None ends the stream."""
        heard: list[Recognition | None] = []
        if finder := self._finder:
            heard += map(self._word, finder.finish() if samples is None else finder.feed(samples))
        if cutter := self._segmenter:
            heard += map(self._string, cutter.finish() if samples is None else cutter.feed(samples))
        return [each for each in heard if each]

    def _follows_wake(self, start: int) -> bool:
        return not self._needs_wake or start <= self._woke_at + AWAKE_S * self._rate_hz

    def _word(self, spotted: Spotted) -> Recognition | None:
        """A sound that is found twice is accepted once at most, and rejected once."""
        sound = spotted.sound
        start, end = sound.offset + sound.span.start, sound.offset + sound.span.stop
        # A sound is new if it begins after an earlier one's end, less what the two may overlap.
        until = end - round(OVERLAP_S * self._rate_hz)
        if sound.fault:
            self._warn_if_run_together(sound)
        if sound.fault or start < self._accepted_until:
            return None

        heard = recognition_of(self._trained, spotted, self._rate_hz, self._threshold)
        is_wake = heard.alternatives[0].word == self._wake
        if not is_wake and (self._decoder or not self._follows_wake(start)):
            return None
        is_reported = sound.stands_out and start >= self._reported_until
        is_reported = heard.word is not None or (is_reported and self._is_speech(sound))
        fraction = _NEAR_FRACTION if is_reported else _NEAR_FRACTION_IN_TALK
        is_near = heard.confidence > fraction * (self._threshold or spotted.threshold)
        if heard.word is not None or (is_near and start >= self._saved_until):
            self._saved_until = until
            self._save(heard, sound)
        if not is_reported:
            return None

        if sound.stands_out and not self._is_checked:
            self._checked(sound.samples)
        if heard.word is None:
            self._reported_until = until
            self._warn_if_run_together(sound)
            return heard
        self._accepted_until = until
        if not is_wake:
            self._woke_at = -math.inf
            return heard
        self._woke_at, self.last_wake = end, heard
        if isinstance(self._finder, Spotter):
            self._finder.forget_until(end)
        return None

    def _save(self, heard: Recognition, sound: stream.Sound) -> None:
        if self._saver:
            label, is_near_miss = heard.alternatives[0].word, heard.word is None
            self._saver.save(label, sound.samples, self._rate_hz, heard.start_s, is_near_miss)

    def _is_speech(self, sound: stream.Sound) -> bool:
        return has_voice(sound.samples[sound.span], self._rate_hz)

    def _string(self, sound: stream.Sound) -> Recognition | None:
        decoder = self._decoder
        assert decoder is not None
        if sound.fault == stream.TOO_LONG:
            warn(
                f"The sound up to {sound.times_s(self._rate_hz)[1]:.1f} s went on for over "
                f"{_LONGEST_STRING_S:g} s without a pause, so it was ignored. Lower --min-pause-ms"
            )
        if sound.fault is not None or not self._follows_wake(sound.offset + sound.span.start):
            return None
        if self._woke_at > sound.offset:  # there was no pause after the wake word
            first = int(self._woke_at) - sound.offset
            if sound.span.stop < first + _SHORTEST_STRING_S * self._rate_hz:
                return None
            sound = sound._replace(samples=sound.samples[first:], offset=sound.offset + first)
        samples = self._checked(sound.samples).samples
        heard = decoder.transcribe_samples(samples, self._rate_hz, sound.offset / self._rate_hz)
        if not heard.words:
            return None
        ranked = tuple(
            Candidate(string.entry or string.text, string.score) for string in heard.alternatives
        )
        word = ranked[0].word if decoder.accepts(heard, self._threshold) else None
        start_s = heard.words[0].start_s
        end_s = heard.words[-1].end_s
        recognition = StringRecognition(word, heard.confidence, ranked, start_s, end_s, heard)
        self._save(recognition, sound)
        if word is not None:
            self._woke_at = -math.inf
        return recognition

    def _warn_if_run_together(self, sound: stream.Sound) -> None:
        if not isinstance(self._finder, BetweenPauses):
            return
        closer = stream.Segmenter(self._rate_hz, stream.SHORTEST_PAUSE_MS)
        count = sum(part.fault is None for part in [*closer.feed(sound.samples), *closer.finish()])
        if count > 1 or (sound.fault and self._is_speech(sound)):
            start_s, end_s = sound.times_s(self._rate_hz)
            fate = "ignored" if sound.fault else "rejected"
            seems = f"seems to hold {count} words, but " if count > 1 else ""
            warn(
                f"The speech from {start_s:.1f} to {end_s:.1f} s {seems}has no pause of "
                f"{self._finder.min_pause_ms:g} ms, so it was {fate}. "
                "Pause longer between words, lower --min-pause-ms, or listen for strings of words "
                "with --grammar"
            )

    def _checked(self, samples: Floats) -> Recording:
        recording = from_frames(samples[:, None], self._rate_hz, _NAME)
        # What is wrong with the audio is wrong for every word, so only the first is examined.
        if not self._is_checked:
            self._is_checked = True
            self._trained.warn_about(recording, may_be_raw=True)
        return recording


def _checked_wake(trained: TrainedModel, given: str, decoder: Decoder | None) -> str:
    """As the model spells it."""
    composed = {unicodedata.normalize("NFC", word): word for word in trained.words}
    wake = composed.get(unicodedata.normalize("NFC", given))
    if wake is None:
        raise SettingError(
            f"--wake: the model has no word {given!r}. {choices_hint(given, trained.words)}"
        )
    if len(trained.words) == 1:
        raise SettingError(f"--wake: the model has no commands to follow {wake!r}. Add some")
    if decoder and not trained.durations_s:
        raise SettingError(
            "--wake: this model cannot spot a word among strings. Begin the grammar with it instead"
        )
    return wake


def _check_anywhere(trained: TrainedModel, has_strings: bool, per_hour: float | None) -> None:
    if has_strings:
        raise SettingError("--anywhere is for single words, and not for strings")
    if not trained.durations_s:
        raise SettingError(
            "--anywhere needs a model that spots keywords, and this one finds words between "
            "pauses. Train it again, with a system such as accurate"
        )
    if per_hour is not None and not all(trained.anywhere):
        raise SettingError(
            "The model's false alarms were counted without --anywhere. Use --threshold with it"
        )
