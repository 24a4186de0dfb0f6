"""The three MFCC conventions against librosa and kaldi-native-fbank."""

import re

import kaldi_native_fbank
import librosa
import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from wordrec.errors import SettingError
from wordrec.features.mfcc import Mfcc
from wordrec.features.peer_mfcc import KaldiMfcc, LibrosaMfcc

# The tolerances of agreement with each peer.
LIBROSA_TOLERANCE = 0.005
KALDI_TOLERANCE = 0.005


@pytest.fixture(params=[8000, 16000, 22050, 44100, "speech"])
def audio(request, make_word):
    if request.param == "speech":
        path = request.getfixturevalue("shared") / "corpora/fsdd/recordings/7_jackson_32.wav"
        return soundfile.read(path, dtype="float32")
    return np.pad(make_word(request.param), 1500), request.param


def librosa_log_mels(samples, rate_hz):
    """(filters, frames), on the frames that wordrec takes by default."""
    length = round(0.025 * rate_hz)
    fft_size = 2 ** int(np.ceil(np.log2(length)))
    before = (fft_size - length) // 2
    power = librosa.feature.melspectrogram(
        y=np.pad(lfilter([1, -0.97], 1, samples), (before, fft_size - length - before)),
        sr=rate_hz,
        n_fft=fft_size,
        hop_length=round(0.01 * rate_hz),
        win_length=length,
        window=np.hamming(length),
        center=False,
        n_mels=26,
        fmin=60,
        fmax=min(7600, 0.475 * rate_hz),
        htk=True,
        norm=None,
    )
    return librosa.power_to_db(power, amin=1e-30)


@pytest.mark.slow
def test_mfcc_agrees_with_librosa_on_the_same_frames(audio):
    samples, rate_hz = audio
    expected = librosa.feature.mfcc(S=librosa_log_mels(samples, rate_hz), n_mfcc=14).T
    kept = Mfcc(level="keep").extract(samples, rate_hz)
    np.testing.assert_allclose(kept, expected[:, :13], atol=LIBROSA_TOLERANCE)
    without_c0 = Mfcc(c0=False).extract(samples, rate_hz)
    np.testing.assert_allclose(without_c0, expected[:, 1:], atol=LIBROSA_TOLERANCE)
    c0 = Mfcc().extract(samples, rate_hz)[:, 0]
    np.testing.assert_allclose(c0, expected[:, 0] - expected[:, 0].max(), atol=LIBROSA_TOLERANCE)


def test_librosa_mfcc_agrees_with_librosa(audio):
    samples, rate_hz = audio
    length = round(0.025 * rate_hz)
    hop = round(0.01 * rate_hz)
    for fft_size in (None, 1501):
        n_fft = fft_size or 2 ** int(np.ceil(np.log2(length)))
        expected = librosa.feature.mfcc(
            y=samples,
            sr=rate_hz,
            n_mfcc=13,
            n_mels=40,
            n_fft=n_fft,
            win_length=length,
            hop_length=hop,
        )
        frames = LibrosaMfcc(fft_size=fft_size).extract(samples, rate_hz)
        np.testing.assert_allclose(frames, expected.T, atol=LIBROSA_TOLERANCE)


def test_librosas_own_defaults_can_be_set(make_word):
    samples = make_word(22050)
    extractor = LibrosaMfcc(frame_ms=92.88, hop_ms=23.22, filters=128, coefficients=20)
    expected = librosa.feature.mfcc(y=samples, sr=22050).T
    np.testing.assert_allclose(extractor.extract(samples, 22050), expected, atol=LIBROSA_TOLERANCE)


@pytest.mark.parametrize("use_energy", [True, False])
def test_kaldi_mfcc_agrees_with_kaldi(audio, use_energy):
    samples, rate_hz = audio
    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.samp_freq = rate_hz
    options.frame_opts.dither = 0
    options.use_energy = use_energy
    kaldi = kaldi_native_fbank.OnlineMfcc(options)
    kaldi.accept_waveform(rate_hz, (samples * 32768).tolist())
    kaldi.input_finished()
    expected = np.array([kaldi.get_frame(index) for index in range(kaldi.num_frames_ready)])
    frames = KaldiMfcc(use_energy=use_energy).extract(samples, rate_hz)
    np.testing.assert_allclose(frames, expected, atol=KALDI_TOLERANCE)


def test_the_fft_holds_a_whole_window_at_44100_hz():
    samples = np.zeros(1102, np.float32)
    samples[1090] = 1
    assert Mfcc(level="keep").extract(samples, 44100)[0, 0] > -200


@pytest.mark.parametrize("kind", [Mfcc, LibrosaMfcc, KaldiMfcc])
def test_an_empty_filter_is_refused_with_a_number_that_works(make_word, kind):
    with pytest.raises(SettingError, match=r"features\.filters") as refusal:
        kind(filters=200, frame_ms=10).extract(make_word(8000), 8000)
    most = int(re.search(r"at most (\d+)", str(refusal.value))[1])
    assert np.isfinite(kind(filters=most, frame_ms=10).extract(make_word(8000), 8000)).all()


@pytest.mark.parametrize("kind", [Mfcc, LibrosaMfcc, KaldiMfcc])
def test_a_band_above_nyquist_is_refused(make_word, kind):
    with pytest.raises(SettingError, match="up to 4000"):
        kind(high_hz=5000).extract(make_word(8000), 8000)
