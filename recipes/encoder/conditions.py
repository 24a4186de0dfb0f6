"""Clean speech as it might have been heard: from another throat, in another place."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from recipes.encoder.tapes import RATE_HZ, Tape
from wordrec._support.arrays import Floats
from wordrec.audio.framing import spectrogram
from wordrec.audio.transforms.acoustics import everyday_noise, microphone_gains, room_response
from wordrec.audio.transforms.noise import excerpt
from wordrec.audio.transforms.reverb_noise import add_noise, block_length
from wordrec.features.bottleneck.inputs import Hearing, framing_at

_FRAMING = framing_at(RATE_HZ)
_BINS_HZ = np.fft.rfftfreq(_FRAMING.fft_size, 1 / RATE_HZ)

# A fraction is that of the clips which get the treatment.
_TALK_FRACTION = 0.2
_TALK_SNRS_DB = (10, 30)
_ROOM_FRACTION = 0.62
_NOISY_FRACTION = 0.8
_SNRS_DB = (3, 30)
# The rest get no noise at all, so that digital silence is heard too.
_FAINT_FRACTION = 0.16
_FAINT_SNRS_DB = (30, 65)
_RECORDED_NOISE_FRACTION = 0.3
_BEHIND_RECORDED_DB = (5, 30)
_MICROPHONE_FRACTION = 0.8
_TELEPHONE_FRACTION = 0.12
_TELEPHONE_TOP_HZ = (3500, 4000)
_WHISPER_FRACTION = 0.03
# Natural logarithms of ratios of frequencies: of the whole vocal tract, and at each knot.
_MOST_WARP = 0.17
_BEND = 0.03
_KNOTS_HZ = np.array([0, 400, 1000, 2000, 3500, 5500])
_NOISE_S = 3
# Transforms come in few sizes, whose plans are then used again.
_FFT_GRAIN = 4096


class Conditions:
    """Banks of `count` made-up rooms, noises, vocal tracts and microphones, dealt out at random."""

    def __init__(self, talk: Tape, noises: Tape, hearing: Hearing, count: int) -> None:
        generator = np.random.default_rng(0)
        self._talk = talk.samples
        self._recorded_noise = noises.samples
        self._rooms = [room_response(RATE_HZ, generator) for _ in range(count)]
        self._filter_banks = [_filter_bank(hearing, generator) for _ in range(count)]
        self._made_up_noise = np.concatenate(
            [everyday_noise(_NOISE_S * RATE_HZ, RATE_HZ, generator) for _ in range(count)]
        )
        self._blur = _blur()

    def reverberant(self, samples: Floats, generator: Generator) -> Floats:
        """Perhaps with other talk, and perhaps in a room. It changes `samples`."""
        if generator.random() < _TALK_FRACTION:
            _add(samples, self._talk, generator.uniform(*_TALK_SNRS_DB), generator)
        if generator.random() >= _ROOM_FRACTION:
            return samples
        response = self._rooms[generator.integers(len(self._rooms))]
        grains = (len(samples) + len(response)) // _FFT_GRAIN + 1
        size = fft.next_fast_len(grains * _FFT_GRAIN, real=True)
        return fft.irfft(fft.rfft(samples, size) * fft.rfft(response, size))[: len(samples)]

    def energies(self, samples: Floats, hop: int, generator: Generator) -> Floats:
        """(frames, bands), `hop` samples apart, with noise. It changes `samples`."""
        self._add_noises(samples, generator)
        powers = spectrogram(samples, _FRAMING.taper, hop)
        if generator.random() < _WHISPER_FRACTION:
            breath = generator.standard_normal(len(samples), np.float32)
            powers = (powers @ self._blur) * spectrogram(breath, _FRAMING.taper, hop)
        return powers @ self._filter_banks[generator.integers(len(self._filter_banks))]

    def _add_noises(self, samples: Floats, generator: Generator) -> None:
        chance = generator.random()
        if chance >= _NOISY_FRACTION + _FAINT_FRACTION:
            return
        snr_db = generator.uniform(*(_SNRS_DB if chance < _NOISY_FRACTION else _FAINT_SNRS_DB))
        if generator.random() < _RECORDED_NOISE_FRACTION:
            _add(samples, self._recorded_noise, snr_db, generator)
            snr_db += generator.uniform(*_BEHIND_RECORDED_DB)
        _add(samples, self._made_up_noise, snr_db, generator)


def _add(samples: Floats, sounds: np.ndarray, snr_db: float, generator: Generator) -> None:
    sound = excerpt(sounds, len(samples), generator).astype(np.float32, copy=False)
    add_noise(samples, sound, block_length(RATE_HZ), snr_db)


def _filter_bank(hearing: Hearing, generator: Generator) -> Floats:
    """Mel filters that hear a vocal tract of another shape (Jaitly and Hinton, 2013)."""
    warps = generator.uniform(-_MOST_WARP, _MOST_WARP) + generator.normal(0, _BEND, len(_KNOTS_HZ))
    warped_hz = _KNOTS_HZ * np.exp(warps)
    top_hz = _BINS_HZ[-1]
    heard_hz = np.interp(_BINS_HZ, [*_KNOTS_HZ, top_hz], [*warped_hz, top_hz])

    gains = np.gradient(heard_hz)
    if generator.random() < _MICROPHONE_FRACTION:
        gains *= microphone_gains(heard_hz, generator) ** 2
    if generator.random() < _TELEPHONE_FRACTION:
        gains *= heard_hz < generator.uniform(*_TELEPHONE_TOP_HZ)
    return hearing.filters(heard_hz) * gains[:, None].astype(np.float32)


def _blur() -> Floats:
    """(bins, bins): takes the harmonics out of a spectrum, and the bass, as a whisper does."""
    triangles = np.maximum(0, 1 - abs(_BINS_HZ[:, None] - _BINS_HZ) / 250)
    high_pass = (_BINS_HZ / np.hypot(_BINS_HZ, 700)) ** 4
    return (triangles / triangles.sum(axis=0) * high_pass).astype(np.float32)
