"""One stream of audio from a client: from its bytes to the events that answer it."""

from collections.abc import Iterator, Sequence

import numpy as np
from wyoming.asr import Transcript
from wyoming.audio import AudioFormat
from wyoming.event import Event
from wyoming.wake import Detection, NotDetected

from wordrec._support.arrays import Ints
from wordrec._support.threads import batches
from wordrec.audio.limits import check_format
from wordrec.errors import DataError
from wordrec.listening import Listener
from wordrec.pipeline.recognition import Recognition
from wordrec.serving.services import Services

MOST_TRANSCRIPT_WORDS = 10_000
# Clients differ on whether samples of one byte have a sign.
_WIDTHS_BYTES = (2, 3, 4)
# A listener shows only its last wake word, so it is fed less than a word at a time.
_PIECES_PER_S = 5


class Stream:
    """It is searched for `wake_words`, and transcribed by any `command_model`.

    Detections are timed from `start_ms`, on the client's clock.
    """

    def __init__(
        self,
        services: Services,
        wake_words: Sequence[str],
        command_model: str | None,
        form: AudioFormat,
        start_ms: float,
    ) -> None:
        if {type(each) for each in (form.rate, form.width, form.channels)} != {int}:
            raise DataError("the audio's rate, width and channels must be whole numbers")
        check_format("the audio", form.rate, form.channels)
        if form.width not in _WIDTHS_BYTES:
            raise DataError(f"the audio's width must be 2, 3 or 4 bytes, not {form.width}")
        self.form = (form.rate, form.width, form.channels)
        self._services = services
        self._start_ms = float(start_ms)
        self._wakers = {word: services.wake_listener(word, form.rate) for word in wake_words}
        self._commands: Listener | None = None
        if command_model is not None:
            self._commands = services.command_listener(command_model, form.rate)
        self._spare = b""
        self._energies = np.zeros(form.channels)
        self._words: list[str] = []
        self._last_wakes: dict[str, Recognition] = {}

    def feed(self, audio: bytes) -> list[Event]:
        samples = self._mono(audio)
        events: list[Event] = []
        for piece in batches(len(samples), self.form[0] // _PIECES_PER_S):
            for word, listener in self._wakers.items():
                events += self._detections(word, listener.feed(samples[piece]))
        if self._commands:
            self._note_words(self._commands.feed(samples))
        return events

    def finish(self) -> list[Event]:
        """A transcript is sent even if it is empty, since the client waits for one."""
        events: list[Event] = []
        for word, listener in self._wakers.items():
            events += self._detections(word, listener.finish())
        if self._wakers and not self._last_wakes:
            events.append(NotDetected().event())
        if self._commands:
            self._note_words(self._commands.finish())
            events.append(Transcript(" ".join(self._words)).event())
        return events

    def _mono(self, audio: bytes) -> Ints:
        """The top 16 bits of the channel that has been loudest. A sum of channels could cancel."""
        _, width, channels = self.form
        audio = self._spare + audio
        whole = len(audio) - len(audio) % (width * channels)
        self._spare = audio[whole:]
        by_byte = np.frombuffer(audio, np.uint8, whole).reshape(-1, channels, width)
        frames = np.ascontiguousarray(by_byte[..., -2:]).view("<i2")[..., 0]
        if channels > 1 and len(frames):
            self._energies += len(frames) * frames.var(axis=0)
        return frames[:, self._energies.argmax()]

    def _detections(self, word: str, heard: Sequence[Recognition]) -> Iterator[Event]:
        for each in (*heard, self._wakers[word].last_wake):
            if each and each.word == word and each is not self._last_wakes.get(word):
                self._last_wakes[word] = each
                yield Detection(word, round(self._start_ms + 1000 * each.end_s)).event()

    def _note_words(self, heard: Sequence[Recognition]) -> None:
        wake_words = self._services.wake_words
        self._words += [each.word for each in heard if each.word and each.word not in wake_words]
        if len(self._words) > MOST_TRANSCRIPT_WORDS:
            raise DataError(f"a transcript has {MOST_TRANSCRIPT_WORDS:,} words at most")
