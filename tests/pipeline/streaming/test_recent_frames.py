import numpy as np
import pytest

from tests import vowels
from wordrec.features.bottleneck import Bottleneck
from wordrec.features.mfcc import Mfcc
from wordrec.pipeline.streaming.recent_frames import RecentFrames

RATE_HZ, WINDOW, HOP, SPAN = 16000, 16000, 320, 880


@pytest.fixture(scope="module")
def samples():
    return np.float32(vowels.said(["ah", "ee", "oo", "ah"], RATE_HZ))


def within(recent, samples, end, is_last=False):
    begin = max(end - WINDOW, 0)
    frames, heard = recent.within(samples[begin:end], begin, is_last)
    return frames, begin + heard.start, begin + heard.stop


def test_each_window_gets_the_whole_streams_frames_that_lie_in_it(samples):
    whole = Bottleneck().extract(samples, RATE_HZ)
    recent = RecentFrames.of(Bottleneck(), RATE_HZ)
    assert not len(within(recent, samples, 1120)[0])
    for end in [*range(5600, len(samples), 3360), len(samples)]:
        frames, start, stop = within(recent, samples, end, is_last=end == len(samples))
        assert max(end - WINDOW, 0) <= start < max(end - WINDOW, 0) + HOP
        assert end - 0.16 * RATE_HZ <= stop <= end
        np.testing.assert_allclose(
            frames, whole[start // HOP : (stop - SPAN) // HOP + 1], atol=1e-4
        )
    assert stop > len(samples) - HOP


def test_after_a_gap_it_starts_afresh(samples):
    recent = RecentFrames.of(Bottleneck(), RATE_HZ)
    within(recent, samples, 8000)
    frames, start, _ = within(recent, samples, 40160, is_last=True)
    assert start == 24160
    np.testing.assert_allclose(frames, Bottleneck().extract(samples[start:40160], RATE_HZ))


def test_features_of_the_whole_word_and_plugins_cannot_follow_a_stream():
    plugin = type("Mine", (Bottleneck,), {"__module__": "mine"})
    assert RecentFrames.of(Mfcc(), RATE_HZ) is RecentFrames.of(plugin(), RATE_HZ) is None
