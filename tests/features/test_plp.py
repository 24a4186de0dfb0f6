"""PLP against SPTK's, RASTA against scipy's filter, and fbank against librosa and Kaldi."""

import json
from pathlib import Path

import kaldi_native_fbank
import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from tests.features.test_mfcc import librosa_log_mels
from wordrec.errors import SettingError
from wordrec.features.fbank import Fbank
from wordrec.features.plp import Plp, rasta_filtered

HERE = Path(__file__).parent


def test_plp_agrees_with_sptk():
    reference = json.loads((HERE / "plp_reference.json").read_text())
    samples, rate_hz = soundfile.read(HERE.parent / "models" / "word.wav", dtype="float32")
    frames = Plp(level="keep", floor_db=None).extract(samples, rate_hz)
    np.testing.assert_allclose(frames[:: reference["step"]], reference["frames"], atol=0.002)


def test_gain_changes_no_coefficient(make_word):
    word = make_word(16000)
    np.testing.assert_allclose(
        Plp().extract(word / 50, 16000), Plp().extract(word, 16000), atol=1e-3
    )


@pytest.mark.parametrize("pole", [0.94, 0.98])
def test_rasta_is_the_published_filter_at_rest_and_without_its_delay(pole):
    logs = np.random.default_rng(0).normal(5, 1, (40, 3))
    held = np.pad(logs, ((2000, 2), (0, 0)), mode="edge")
    expected = lfilter([0.2, 0.1, 0, -0.1, -0.2], [1, -pole], held, axis=0)[2002:]
    np.testing.assert_allclose(rasta_filtered(logs, pole), expected, atol=1e-9)


def test_rasta_removes_a_microphones_colour(make_word):
    word = np.pad(make_word(16000), 1600) + np.random.default_rng(0).normal(0, 1e-3, 8000)
    word = word.astype(np.float32)
    coloured = lfilter([1, 0.6], 1, word).astype(np.float32)

    def change(plp):
        return abs(plp.extract(coloured, 16000) - plp.extract(word, 16000))[:, 1:].mean()

    assert change(Plp(rasta=True)) < 0.15 * change(Plp())


def test_there_must_be_more_filters_than_poles():
    with pytest.raises(SettingError, match="below the 12 filters"):
        Plp(filters=12)


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [8000, 16000])
def test_fbank_agrees_with_librosa(make_word, rate_hz):
    samples = make_word(rate_hz)
    expected = librosa_log_mels(samples, rate_hz).T
    np.testing.assert_allclose(Fbank(level="keep").extract(samples, rate_hz), expected, atol=0.005)


def test_fbank_is_close_to_kaldis_whose_triangles_are_straight_in_mels(make_word):
    samples = make_word(16000)
    options = kaldi_native_fbank.FbankOptions()
    options.frame_opts.dither = 0
    options.frame_opts.window_type = "hamming"
    options.frame_opts.remove_dc_offset = False
    options.mel_opts.num_bins = 26
    options.mel_opts.low_freq = 60
    options.mel_opts.high_freq = 7600
    kaldi = kaldi_native_fbank.OnlineFbank(options)
    kaldi.accept_waveform(16000, (samples * 32768).tolist())
    kaldi.input_finished()
    nepers = np.array([kaldi.get_frame(index) for index in range(kaldi.num_frames_ready)])
    frames = Fbank(level="keep").extract(samples * 32768, 16000)
    assert np.median(abs(frames - 10 / np.log(10) * nepers)) < 0.1
