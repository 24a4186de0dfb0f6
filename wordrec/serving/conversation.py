"""One client's events, in order, and the answers to each."""

from collections.abc import Collection, Sequence

from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioFormat, AudioStart, AudioStop
from wyoming.event import Event
from wyoming.info import Describe
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect

from wordrec._support.wording import quoted, some
from wordrec.errors import DataError
from wordrec.serving.services import Services
from wordrec.serving.streams import Stream

# For a stream that ends before any audio has said what it is like.
_USUAL_FORMAT = AudioFormat(rate=16000, width=2, channels=1)


class Conversation:
    """A request to detect or to transcribe holds until the next. Before any, both are done."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._wake_words: Sequence[str] = list(services.wake_words)
        self._command_model = next(iter(services.command_models), None)
        self._stream: Stream | None = None

    def answers(self, event: Event) -> list[Event]:
        """A request that cannot be met raises DataError. The protocol ignores unknown events."""
        if AudioChunk.is_type(event.type):
            chunk = AudioChunk.from_event(event)
            self._stream = self._stream or self._started(chunk, chunk.timestamp)
            if (chunk.rate, chunk.width, chunk.channels) != self._stream.form:
                raise DataError("the audio's rate, width or channels changed within a stream")
            return self._stream.feed(chunk.audio)
        if AudioStop.is_type(event.type):
            stream, self._stream = self._stream or self._started(_USUAL_FORMAT, 0), None
            return stream.finish()
        if Describe.is_type(event.type):
            return [self._services.info().event()]
        if Ping.is_type(event.type):
            return [Pong(Ping.from_event(event).text).event()]

        if AudioStart.is_type(event.type):
            start = AudioStart.from_event(event)
            self._stream = self._started(start, start.timestamp)
        elif Detect.is_type(event.type):
            names = Detect.from_event(event).names
            self._wake_words = _chosen(names, self._services.wake_words, "wake word")
            self._command_model = self._stream = None
        elif Transcribe.is_type(event.type):
            name = Transcribe.from_event(event).name
            models = self._services.command_models
            self._command_model, *_ = _chosen([name] if name else [], models, "model of commands")
            self._wake_words, self._stream = (), None
        return []

    def _started(self, form: AudioFormat, timestamp_ms: int | None) -> Stream:
        return Stream(
            self._services, self._wake_words, self._command_model, form, timestamp_ms or 0
        )


def _chosen(names: Sequence[str] | None, offered: Collection[str], noun: str) -> list[str]:
    """All that are offered, if none is named."""
    if not offered:
        raise DataError(f"this server has no {noun}")
    for name in names or ():
        if name not in offered:
            raise DataError(
                f"there is no {noun} {quoted(name)}, but there is {some(list(offered))}"
            )
    return list(names or offered)
