"""Recognising words in a stream, as they are spoken."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wordrec._support.arrays import Floats
from wordrec.audio.finding import stream
from wordrec.audio.finding.voicing import has_voice
from wordrec.audio.limits import check_format
from wordrec.audio.pcm import PcmStream, mono_floats, plain_bytes
from wordrec.audio.recording import Recording, finite_peak, from_frames
from wordrec.corpus.clips import ClipSaver
from wordrec.errors import SettingError, warn
from wordrec.pipeline.calibration.threshold import threshold_for
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.recognition import Candidate, Recognition, recognition_of
from wordrec.pipeline.spotting.between_pauses import BetweenPauses
from wordrec.pipeline.spotting.detections import OVERLAP_S, unguarded_note, word_finder
from wordrec.pipeline.spotting.spotter import Spotted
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
        save: A folder in which to keep the audio of each word that is accepted. If a clip cannot be
            written, there is a warning, and its word is still returned.
        grammar: Listen for strings of words, as `Recognizer.transcribe` does. A model that was
            trained on strings always does. Each result then also has a `transcription`.
        lexicon: The same, for a list of names or codes.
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
        self._saver = None if save is None else ClipSaver(Path(save))
        self._decoder = None
        if grammar is not None or lexicon is not None or self._trained.strings is not None:
            if false_alarms_per_hour is not None:
                raise SettingError("--false-alarms-per-hour is for single words. Use --threshold")
            self._decoder = Decoder(self._trained, grammar, lexicon)
        elif threshold is None and self._trained.accepts_any_talk:
            raise SettingError(unguarded_note(self._trained))
        if anywhere:
            _check_anywhere(self._trained, self._decoder is not None, false_alarms_per_hour)
        if min_pause_ms is not None:
            stream.check_pause(min_pause_ms)
        self._min_pause_ms = min_pause_ms
        self._restart()
        self._warm_up()

    def _warm_up(self) -> None:
        """Loading the compiled loops takes longer than the first word can wait."""
        noise = np.random.default_rng(0).standard_normal(self._rate_hz // 2, np.float32)
        has_voice(noise, self._rate_hz)
        finder = word_finder(self._trained, self._rate_hz)
        finder.feed(np.pad(noise / 10, self._rate_hz // 4))
        finder.finish()
        if self._decoder:
            self._decoder.transcribe_samples(noise / 10, self._rate_hz)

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
        return self._recognitions(self._finder.feed(chunk))

    def finish(self) -> list[Recognition]:
        """End the stream, and return any word that was under way. `feed` then starts a new one."""
        self._pcm.finish()
        last = self._recognitions(self._finder.finish())
        self._restart()
        return last

    def _restart(self) -> None:
        self._finder = (
            stream.Segmenter(
                self._rate_hz, self._min_pause_ms or _STRING_PAUSE_MS, _LONGEST_STRING_S
            )
            if self._decoder
            else word_finder(self._trained, self._rate_hz, self._min_pause_ms, self._anywhere)
        )
        self._accepted_until = -math.inf
        self._reported_until = -math.inf
        self._pcm = PcmStream(_NAME)
        self._sample_count = 0
        self._is_checked = False

    def _recognitions(self, sounds: list[stream.Sound] | list[Spotted]) -> list[Recognition]:
        found = []
        for each in sounds:
            if isinstance(each, Spotted):
                sound, heard = each.sound, self._word(each)
            else:
                sound, heard = each, self._string(each)
            if heard:
                found.append(heard)
                if self._saver and heard.word is not None:
                    self._saver.save(heard.word, sound.samples, self._rate_hz, heard.start_s)
        return found

    def _word(self, spotted: Spotted) -> Recognition | None:
        """A sound that is found twice is accepted once at most, and rejected once."""
        sound = spotted.sound
        start = sound.offset + sound.span.start
        # A sound is new if it begins after an earlier one's end, less what the two may overlap.
        until = sound.offset + sound.span.stop - round(OVERLAP_S * self._rate_hz)
        if sound.fault:
            self._warn_if_run_together(sound)
        if sound.fault or start < self._accepted_until:
            return None

        heard = recognition_of(self._trained, spotted, self._rate_hz, self._threshold)
        if heard.word is not None:
            self._accepted_until = until
        elif sound.stands_out and start >= self._reported_until and self._is_speech(sound):
            self._reported_until = until
            self._warn_if_run_together(sound)
        else:
            return None
        if sound.stands_out and not self._is_checked:
            self._checked(sound.samples)
        return heard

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
        if sound.fault is not None:
            return None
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
        return StringRecognition(word, heard.confidence, ranked, start_s, end_s, heard)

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
