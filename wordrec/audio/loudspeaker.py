"""Playing a clip on the system's own output device."""

from contextlib import suppress
from typing import Any

from wordrec._support.arrays import Floats
from wordrec.audio.portaudio import AudioThread, start_sounddevice
from wordrec.audio.resampling import resample
from wordrec.errors import DataError

_OPENING_S = 10.0
_CLOSING_S = 1.0
# Every clip is brought to this peak, since one from across a room would be too faint to judge.
_PEAK = 0.5


class Loudspeaker:
    """`play` raises DataError if there is no device, or it has stalled."""

    def __init__(self) -> None:
        self._thread = AudioThread()
        self._sounddevice: Any = None

    def play(self, samples: Floats, rate_hz: int) -> None:
        """Start to play (samples,), in place of whatever was playing."""
        try:
            self._sounddevice = self._sounddevice or start_sounddevice(self._thread, _OPENING_S)
            self._thread.call(lambda: self._start(samples, rate_hz), _OPENING_S)
        except TimeoutError:
            raise DataError(f"No loudspeaker has answered for {_OPENING_S:g} s") from None

    def close(self) -> None:
        """A clip that was still playing as the process ended would crash it."""
        if self._sounddevice:
            with suppress(TimeoutError):
                self._thread.call(self._sounddevice.stop, _CLOSING_S)

    def _start(self, samples: Floats, rate_hz: int) -> None:
        sounddevice = self._sounddevice
        try:
            # Many devices refuse every rate but their own.
            own_hz = round(sounddevice.query_devices(kind="output")["default_samplerate"])
            gain = _PEAK / max(abs(samples).max(), 1e-9)
            sounddevice.play(resample(gain * samples, rate_hz, own_hz), own_hz)
        except (ValueError, sounddevice.PortAudioError) as error:
            raise DataError(f"There is no loudspeaker to play on ({error})") from None
