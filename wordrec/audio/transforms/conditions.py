"""The conditions under which an experiment hears its recordings."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.resampling import resample
from wordrec.audio.transforms.acoustics import microphone_gains, room_response
from wordrec.audio.transforms.base import Signal, Transform
from wordrec.audio.transforms.noise import excerpt, generator_for, mixed
from wordrec.audio.transforms.recorded import digest_of_sounds, responses_in, sounds_in
from wordrec.errors import DataError, SettingError
from wordrec.settings import Settings, setting

# A room's echo goes on for this long after the recording's end.
_ECHO_S = 0.2
# With the seed, these keep a recording's room and microphone independent of its noise.
_ROOM_DRAWS = 1
_MICROPHONE_DRAWS = 2


@dataclass(frozen=True, kw_only=True)
class Condition(Settings, Transform):
    """Resampling, a room, band-limiting, noise, then a microphone. Every system hears the same."""

    sample_rate_hz: int | None = setting(None, "Resample to this rate.", 2000, 192000)
    band_hz: tuple[float, ...] = setting(
        (), "Keep only [low, high], of the speech and of the noise.", 0, 96000
    )
    snr_db: float | None = setting(
        None, "Add noise at this signal-to-noise ratio, measured over the word.", -30, 120
    )
    noise: str = setting(
        "white", '"white" for Gaussian noise, or the path of a recording or a folder of them.'
    )
    room: str = setting(
        "none", '"none", "simulated", or the path of an impulse response or a folder of them.'
    )
    microphone: Literal["none", "simulated"] = setting(
        "none", "Hear each recording through a microphone with another random response."
    )
    endpoints: Literal["noisy", "clean"] = setting("noisy", "Where the endpoints are found.")
    seed: int = setting(
        0, "With each recording's samples, decides its noise, room and microphone.", 0, 2**31
    )

    def check(self) -> None:
        if self.band_hz and (len(self.band_hz) != 2 or self.band_hz[0] >= self.band_hz[1]):
            raise SettingError(f"band_hz must be [low, high], not {list(self.band_hz)}")

    def check_rate(self, corpus_rate_hz: int) -> None:
        """Raise SettingError if the band does not fit in audio of this rate."""
        nyquist_hz = (self.sample_rate_hz or corpus_rate_hz) / 2
        if self.band_hz and self.band_hz[1] > nyquist_hz:
            raise SettingError(
                f"band_hz reaches {self.band_hz[1]:g} Hz, above the Nyquist frequency. "
                f"Valid choices: up to {nyquist_hz:g}"
            )

    @property
    def label(self) -> str:
        """The condition's name in tables, such as "10 dB babble, room"."""
        parts = []
        if self.snr_db is not None:
            noise = "" if self.noise == "white" else f" {Path(self.noise).stem}"
            parts.append(f"{self.snr_db:g} dB{noise}")
        if self.room != "none":
            parts.append("room" if self.room == "simulated" else f"room {Path(self.room).stem}")
        if self.microphone != "none":
            parts.append("microphone")
        if self.band_hz:
            parts.append(f"{self.band_hz[0]:g}-{self.band_hz[1]:g} Hz")
        if self.sample_rate_hz:
            parts.append(f"at {self.sample_rate_hz} Hz")
        return ", ".join(parts) or "clean"

    def identity(self) -> tuple[object, ...]:
        """Equal for conditions that give equal audio. Recordings count by their samples."""
        identity: tuple[object, ...] = self.sample_rate_hz, self.band_hz
        if self.room != "none" or self.microphone != "none":
            room = self.room if self.room in ("none", "simulated") else digest_of_sounds(self.room)
            identity += room, self.microphone, self.endpoints, self.seed
        if self.snr_db is not None:
            noise = "white" if self.noise == "white" else digest_of_sounds(self.noise)
            identity += self.snr_db, noise, self.endpoints, self.seed
        return identity

    def apply(self, signal: Signal) -> Signal:
        rate_hz = self.sample_rate_hz or signal.rate_hz
        dry = resample(signal.samples, signal.rate_hz, rate_hz)
        if self.room == "none":
            heard = self._band_limited(dry, rate_hz)
        else:
            dry = np.pad(dry, (0, round(_ECHO_S * rate_hz)))
            generator = generator_for(signal.samples, self.seed, _ROOM_DRAWS)
            heard = self._band_limited(self._in_room(dry, rate_hz, generator), rate_hz)

        if self.snr_db is not None:
            generator = generator_for(signal.samples, self.seed)
            noise = self._noise(len(heard), rate_hz, generator)
            word = self._word_in(dry, noise, rate_hz)
            heard = mixed(heard, self._band_limited(noise, rate_hz), self.snr_db, word)

        if self.microphone != "none":
            generator = generator_for(signal.samples, self.seed, _MICROPHONE_DRAWS)
            heard = _through_microphone(heard, rate_hz, generator)

        is_degraded = self.room != "none" or self.snr_db is not None or self.microphone != "none"
        if self.endpoints == "clean" and is_degraded:
            return Signal(heard, rate_hz, clean=self._band_limited(dry, rate_hz))
        return Signal(heard, rate_hz)

    def _word_in(self, dry: Floats, noise: Floats, rate_hz: int) -> slice:
        """The stretch over which the SNR is measured.

        It is found before the band is limited, since the filter's ringing would pass for speech.
        """
        start, stop = Endpointer(margin_ms=0).find(dry, rate_hz)
        if noise[start:stop].std() <= 1e-3 * noise.std():
            raise DataError(f"{self.noise}: falls silent for a whole word, so no SNR can be set")
        return slice(start, stop)

    def _in_room(self, samples: Floats, rate_hz: int, generator: np.random.Generator) -> Floats:
        from scipy.signal import fftconvolve

        if self.room == "simulated":
            response = room_response(rate_hz, generator)
        else:
            responses = responses_in(self.room, rate_hz)
            response = responses[generator.integers(len(responses))]
        return fftconvolve(samples, response / np.linalg.norm(response))[: len(samples)]

    def _noise(self, length: int, rate_hz: int, generator: np.random.Generator) -> Floats:
        if self.noise == "white":
            return generator.standard_normal(length, np.float32)
        noises = sounds_in(self.noise, rate_hz)
        chosen = noises[generator.integers(len(noises)) if len(noises) > 1 else 0]
        return excerpt(chosen, length, generator)

    def _band_limited(self, samples: Floats, rate_hz: int) -> Floats:
        if not self.band_hz:
            return samples
        from scipy.signal import sosfilt

        sections = _band_filter(self.band_hz, rate_hz)
        return samples if sections is None else sosfilt(sections, samples).astype(np.float32)


def _through_microphone(samples: Floats, rate_hz: int, generator: np.random.Generator) -> Floats:
    size = 2 * len(samples)
    gains = microphone_gains(np.fft.rfftfreq(size, 1 / rate_hz), generator)
    return np.fft.irfft(np.fft.rfft(samples, size) * gains)[: len(samples)]


@lru_cache(maxsize=8)
def _band_filter(band_hz: tuple[float, ...], rate_hz: int) -> Floats | None:
    """Eighth-order elliptic edges: 0.1 dB of ripple each, and 80 dB of rejection."""
    from scipy.signal import ellip

    edges = [
        ellip(8, 0.1, 80, edge_hz, kind, fs=rate_hz, output="sos")
        for edge_hz, kind in zip(band_hz, ("highpass", "lowpass"), strict=True)
        if 0 < edge_hz < rate_hz / 2
    ]
    return np.concatenate(edges) if edges else None
