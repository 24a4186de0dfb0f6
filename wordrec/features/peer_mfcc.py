"""MFCCs by the conventions of librosa and of Kaldi, for work that must match theirs."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.framing import fft_size_for, frames_of, power_spectra, sample_count
from wordrec.errors import SettingError, ignoring
from wordrec.features.base import EXTRACTORS, Extractor, Spectra, checked_band
from wordrec.features.mel import checked_filters, cosine_basis, hz_to_mel, triangles
from wordrec.features.spectral import DB_PER_NEPER
from wordrec.settings import setting

_LIBROSA_LEAST_POWER = 1e-10
_LIBROSA_RANGE_DB = 80
_KALDI_FULL_SCALE = np.float32(32768)
_KALDI_LEAST_POWER = np.finfo(np.float32).eps
_KALDI_PREEMPHASIS = np.float32(0.97)
# Kaldi's "povey" window is a Hann window to this power.
_POVEY_POWER = 0.85
_KALDI_LIFTER = 22


@dataclass(frozen=True, kw_only=True)
class _PeerMfcc(Extractor):
    """The settings that both conventions have."""

    kind = "cepstra"

    frame_ms: float = setting(25.0, "Length of a frame.", 2, 200)
    filters: int = setting(23, "Number of mel filters.", 2, 256)
    coefficients: int = setting(13, "Number of coefficients kept, c0 included.", 1, 256)
    low_hz: float = setting(20.0, "Lower edge of the filters.", 0, 96000)
    high_hz: float | None = setting(None, "Upper edge; unset, the Nyquist frequency.", 1, 96000)

    def check(self) -> None:
        if self.coefficients > self.filters:
            raise SettingError(f"coefficients can be at most {self.filters} with this many filters")

    def quefrencies(self) -> Ints:
        return np.arange(self.coefficients)

    def top_hz(self, rate_hz: int) -> float:
        return checked_band(self.low_hz, self.high_hz, rate_hz / 2, rate_hz)

    def filter_weights(self, rate_hz: int, fft_size: int, count: int) -> Floats:
        """(FFT bins, count)."""
        raise NotImplementedError

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        """From cepstra of decibels, with no lifter."""
        weights = self.filter_weights(rate_hz, rate_hz, self.filters)  # its bins are 1 Hz apart
        decibels = frames @ cosine_basis(self.filters, self.coefficients).T
        return Spectra(weights.argmax(axis=0).astype(float), decibels)


@lru_cache(maxsize=16)
def _filters(mfcc: _PeerMfcc, rate_hz: int, fft_size: int) -> Floats:
    weights_of = partial(mfcc.filter_weights, rate_hz, fft_size)
    return checked_filters(weights_of, mfcc.filters, rate_hz, "as features.filters")


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class LibrosaMfcc(_PeerMfcc):
    """As `librosa.feature.mfcc`: centred Hann frames, Slaney's filters, an 80 dB floor."""

    type_name = "librosa-mfcc"

    filters: int = setting(40, "Number of mel filters.", 2, 256)
    low_hz: float = setting(0.0, "Lower edge of the filters.", 0, 96000)
    fft_size: int | None = setting(
        None, "librosa's n_fft; unset, the power of two that holds a frame.", 16, 65536
    )

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        length = sample_count(self.frame_ms, rate_hz)
        hop = sample_count(self.hop_ms, rate_hz)
        fft_size = self.fft_size or fft_size_for(length)
        if fft_size < length:
            raise SettingError(f'features.fft_size must be at least {length}, or "none"')

        # librosa centres a frame of the FFT's size on each hop, and the window within that.
        fft_frames = frames_of(np.pad(samples, fft_size // 2), fft_size, hop)
        start = (fft_size - length) // 2
        periodic_hann = np.hanning(length + 1)[:-1].astype(np.float32)
        power = power_spectra(fft_frames[:, start : start + length], periodic_hann, fft_size)

        energies = power @ _filters(self, rate_hz, fft_size)
        decibels = 10 * np.log10(np.maximum(energies, _LIBROSA_LEAST_POWER))
        decibels = np.maximum(decibels, decibels.max() - _LIBROSA_RANGE_DB)
        return decibels @ cosine_basis(self.filters, self.coefficients)

    def filter_weights(self, rate_hz: int, fft_size: int, count: int) -> Floats:
        from librosa.filters import mel

        top_hz = self.top_hz(rate_hz)
        with ignoring(UserWarning, "Empty filters"):  # the caller refuses them
            return mel(sr=rate_hz, n_fft=fft_size, n_mels=count, fmin=self.low_hz, fmax=top_hz).T


@EXTRACTORS.register
@dataclass(frozen=True, kw_only=True)
class KaldiMfcc(_PeerMfcc):
    """As Kaldi's `compute-mfcc-feats` with its defaults and no dither, on 16-bit sample values."""

    type_name = "kaldi-mfcc"

    use_energy: bool = setting(True, "Replace c0 by the frame's log energy.")

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        # Kaldi rounds lengths down.
        length = max(1, int(rate_hz * self.frame_ms / 1000))
        hop = max(1, int(rate_hz * self.hop_ms / 1000))
        frames = frames_of(samples * _KALDI_FULL_SCALE, length, hop)
        frames = frames - frames.mean(axis=1, keepdims=True)
        log_energy = np.log(np.maximum(np.square(frames).sum(axis=1), _KALDI_LEAST_POWER))

        # Each frame is pre-emphasised by itself, as if its first sample had come twice.
        frames -= _KALDI_PREEMPHASIS * np.hstack([frames[:, :1], frames[:, :-1]])
        fft_size = fft_size_for(length)
        taper = (np.hanning(length) ** _POVEY_POWER).astype(np.float32)
        energies = power_spectra(frames, taper, fft_size) @ _filters(self, rate_hz, fft_size)

        log_energies = np.log(np.maximum(energies, _KALDI_LEAST_POWER))
        cepstra = log_energies @ cosine_basis(self.filters, self.coefficients)
        cepstra *= self._lifter()
        if self.use_energy:
            cepstra[:, 0] = log_energy
        return cepstra

    def _lifter(self) -> Floats:
        return 1 + _KALDI_LIFTER / 2 * np.sin(np.pi * self.quefrencies() / _KALDI_LIFTER)

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra:
        """With `use_energy`, the frame's energy stands in for the mean of its channels."""
        cepstra = DB_PER_NEPER * frames / self._lifter()
        if self.use_energy:
            cepstra[:, 0] *= np.sqrt(self.filters)
        return super().implied_spectra(cepstra, rate_hz)

    def filter_weights(self, rate_hz: int, fft_size: int, count: int) -> Floats:
        low_mel, high_mel = hz_to_mel(np.array([self.low_hz, self.top_hz(rate_hz)]))
        corners = np.linspace(low_mel, high_mel, count + 2)
        # Kaldi's triangles are straight on the mel scale, and not in hertz.
        bins_hz = np.fft.rfftfreq(fft_size, 1 / rate_hz)
        return triangles(hz_to_mel(bins_hz), corners)
