import numpy as np
import pytest

from wordrec import System
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Playback, Signal
from wordrec.audio.transforms.noise import SteadyNoise
from wordrec.backends import Dtw
from wordrec.features.fbe import Fbe
from wordrec.features.filterbank import FilterBank
from wordrec.features.lpc import Lpc
from wordrec.features.mfcc import Mfcc
from wordrec.features.steps import Steps
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.front_end.specs import Cutter, FrontEnd, scoring_front_ends

CUTTER = Cutter(8000, Endpointer(margin_ms=0), ())


def extract_all(signal, front_ends):
    return list(map(CachedSignal(*signal[:2]).features, front_ends))


def recording(rate_hz=8000, noise=1e-4):
    """Two seconds, with a tone of 500 Hz from 0.5 to 1 s whose second half is 10 dB weaker."""
    times = np.arange(2 * rate_hz) / rate_hz
    tone = np.sin(2 * np.pi * 500 * times) * np.array([0, 0, 0.5, 0.16, 0, 0, 0, 0]).repeat(
        rate_hz // 4
    )
    noisy = tone + np.random.default_rng(0).normal(0, noise, len(tone))
    return Signal(noisy.astype(np.float32), rate_hz)


@pytest.mark.parametrize("rate_hz", [8000, 44100])
@pytest.mark.parametrize(
    ("playback", "ends_s", "tone_hz"),
    [
        (Playback(8000), (0.5, 1), 500),
        (Playback(8000, speed=1.25), (0.4, 0.8), 625),
        (Playback(8000, is_reversed=True), (1, 1.5), 500),
    ],
)
def test_the_word_is_found_after_resampling_and_altering(rate_hz, playback, ends_s, tone_hz):
    samples, word = CachedSignal(*recording(rate_hz)[:2]).cut(
        Cutter(8000, CUTTER.endpoints, (playback,))
    )
    assert (word.start / 8000, word.stop / 8000) == pytest.approx(ends_s, abs=0.03)
    assert np.abs(np.fft.rfft(samples[word], 8000)).argmax() == tone_hz


def test_training_noise_is_seeded_and_scatters_round_its_level():
    signal = recording()

    def noise(seed):
        return (SteadyNoise(10, seed).apply(signal).samples - signal.samples)[4000:8000]

    ratios_db = [20 * np.log10(signal.samples[4000:8000].std() / noise(s).std()) for s in range(30)]
    # The level is that of the noise's median over frequency, so a rumble has more power.
    assert 7.5 < np.median(ratios_db) < 11
    assert np.ptp(ratios_db) > 6
    np.testing.assert_array_equal(noise(0), noise(0))


def test_a_clean_twin_gives_the_endpoints_and_not_the_samples():
    clean, noisy = recording(), recording(noise=0.3)
    samples, word = CUTTER.cut(noisy._replace(clean=clean.samples))
    assert word == CUTTER.cut(clean)[1] != CUTTER.cut(noisy)[1]
    np.testing.assert_array_equal(samples, noisy.samples)


def test_each_front_end_extracts_from_its_own_cut():
    signal, whole = recording(), Cutter(8000, Endpointer(enabled=False), ())
    parts = [(CUTTER, Mfcc()), (whole, Mfcc()), (CUTTER, Lpc())]
    cut, uncut, lpc = extract_all(signal, [FrontEnd(*part, Steps()) for part in parts])
    word = signal.samples[CUTTER.cut(signal)[1]]
    np.testing.assert_array_equal(cut, Mfcc().extract(word, 8000))
    np.testing.assert_array_equal(uncut, Mfcc().extract(signal.samples, 8000))
    np.testing.assert_array_equal(lpc, Lpc().extract(word, 8000))


@pytest.mark.parametrize("extractor", [FilterBank(), Fbe(fir=(1,))], ids=["filterbank", "fbe"])
def test_the_background_is_subtracted_on_the_words_own_scale(extractor):
    samples, word = recording(noise=1e-3).samples, slice(4000, 8000)

    def features(subtract, gain=1):
        front_end = FrontEnd(CUTTER, extractor, Steps(subtract_noise=subtract))
        return front_end.features(samples * np.float32(gain), word)[3:12]

    plain, change = features(False), features(True) - features(False)
    assert np.abs(change[:, plain.mean(axis=0).argmax()]).max() < 0.1
    if isinstance(extractor, Fbe):
        assert change[:, -1].mean() < -12
        np.testing.assert_allclose(features(True, 0.01), features(True), atol=0.05)
    else:
        assert change.max() < 0


@pytest.mark.parametrize("extractor", [FilterBank(), Mfcc()], ids=["filterbank", "mfcc"])
def test_the_level_column_is_decibels_below_the_peak(extractor):
    front_end = FrontEnd(CUTTER, extractor, Steps(frames=20), "frame")
    frames = front_end.features(recording().samples, slice(4000, 8000))
    assert frames.shape == (20, 14)
    np.testing.assert_allclose(frames[[6, 16], -1], [0, -10], atol=1)


def test_channel_levels_are_taken_before_normalising_and_suit_dtw():
    samples, word = recording().samples, slice(4000, 8000)
    backend = Dtw(frequency_weighting=True, time_weighting=True)
    steps = Steps(normalise="peak", smooth_channels=2, smooth_frames=3)
    frames = FrontEnd(CUTTER, FilterBank(), steps, backend.levels).features(samples, word)
    features, levels = frames[:, :12], frames[:, 12:24]
    assert frames.shape[1] == 25
    assert levels.max() == 0
    np.testing.assert_allclose(np.ptp(levels - features, axis=1), 0, atol=1e-4)
    assert levels[8].max() - levels[25].max() == pytest.approx(10, abs=1)
    assert backend.fit([[frames]]).score([frames]).words[0, 0] == 0


def test_the_projection_leaves_the_level_column_alone():
    front_end = FrontEnd(CUTTER, Mfcc(), Steps(deltas=1, principal_components=4), "frame")
    (frames,) = extract_all(recording(), [front_end])
    projected = front_end.fit_projection([frames]).apply(frames)
    np.testing.assert_array_equal(projected[:, 4:], frames[:, -1:])


def test_a_stream_can_hear_more_round_the_word_when_it_scores():
    system = System.load("mfcc", {"streams.wide.share.scoring_margin_ms": 330})
    signal = CachedSignal(*recording()[:2])
    spans = [signal.cut(own[0].cutter)[1] for own in scoring_front_ends(system, Playback(8000))]
    assert (spans[0].start - spans[1].start, spans[1].stop - spans[0].stop) == (2400, 2400)
