"""Feature extraction, against librosa, kaldi-native-fbank and the bare FFT."""

from collections.abc import Iterator, Sequence

import kaldi_native_fbank as knf
import librosa
import numpy as np
import scipy.fft

from benchmarks.timing import Row, Speech, timed
from wordrec._support.arrays import Floats
from wordrec.audio.framing import frames_of, sample_count
from wordrec.features import Extractor
from wordrec.features.dcsc import Dcsc
from wordrec.features.mfcc import Mfcc
from wordrec.features.peer_mfcc import KaldiMfcc, LibrosaMfcc


def rows(speech: Speech) -> Iterator[Row]:
    rate_hz = speech.rate_hz

    def extracted(extractor: Extractor) -> list[Floats]:
        return [extractor.extract(samples, rate_hz) for samples in speech.audio]

    own_s, _ = timed(lambda: extracted(Mfcc()), 5)
    # kaldi-native-fbank takes lists fastest, and making them is not counted against it.
    lists = [(32768 * samples).tolist() for samples in speech.audio]
    peer_s, theirs = timed(lambda: [_kaldi(samples, rate_hz) for samples in lists], 2)
    yield Row("MFCC", "kaldi-native-fbank", peer_s, own_s, _gap(extracted(KaldiMfcc()), theirs))
    peer_s, theirs = timed(lambda: [_librosa(samples, rate_hz) for samples in speech.audio], 2)
    yield Row("MFCC", "librosa", peer_s, own_s, _gap(extracted(LibrosaMfcc(filters=26)), theirs))

    dcsc = Dcsc()
    length, hop = dcsc.frame_length(rate_hz), sample_count(dcsc.hop_ms, rate_hz)
    counts = [len(frames_of(samples, length, hop)) for samples in speech.audio]
    frames = np.ones((max(counts), dcsc.fft_size(rate_hz)), np.float32)
    fft_s, _ = timed(lambda: sum(len(scipy.fft.rfft(frames[:count])) for count in counts), 5)
    yield Row("DCSC", "its FFTs in scipy", fft_s, timed(lambda: extracted(dcsc), 5)[0])


def _gap(ours: Sequence[Floats], theirs: Sequence[Floats]) -> str:
    gap = max(np.abs(a - b).max() for a, b in zip(ours, theirs, strict=True))
    return f"within {gap:.1g} in its convention"


def _kaldi(samples: list[float], rate_hz: int) -> Floats:
    options = knf.MfccOptions()
    options.frame_opts.dither, options.frame_opts.samp_freq = 0, rate_hz
    computer = knf.OnlineMfcc(options)
    computer.accept_waveform(rate_hz, samples)
    computer.input_finished()
    return np.array([computer.get_frame(frame) for frame in range(computer.num_frames_ready)])


def _librosa(samples: Floats, rate_hz: int) -> Floats:
    return librosa.feature.mfcc(
        y=samples,
        sr=rate_hz,
        n_mfcc=13,
        n_mels=26,
        n_fft=Mfcc().fft_size(rate_hz),
        win_length=sample_count(25, rate_hz),
        hop_length=sample_count(10, rate_hz),
    ).T
