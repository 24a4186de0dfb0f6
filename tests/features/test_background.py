import numpy as np
import pytest
import soundfile

from wordrec.features.background import Background, background_arrays
from wordrec.features.bottleneck.extractor import BACKGROUND_NAME, SHIPPED_WEIGHTS, Bottleneck


def test_the_shipped_background_is_the_shipped_encoders_and_holds_two_hours_in_3_mb():
    assert len(Bottleneck().background().powers) > 2 * 3600 * 50
    assert SHIPPED_WEIGHTS.with_name(BACKGROUND_NAME).stat().st_size < 3e6


def test_coding_keeps_most_of_each_frame_and_its_power(shared):
    files = sorted((shared / "corpora/talk/train").iterdir())[:3]
    samples = np.concatenate([soundfile.read(path, dtype="float32")[0] for path in files])
    frames = Bottleneck().extract(samples, 16000)[:1600]
    powers = np.random.default_rng(0).uniform(1e-6, 1, 1600) ** 1.5
    background = Background(background_arrays(frames, powers, frames[:4]))

    decoded = np.concatenate([background.frames(slice(n, n + 800)) for n in (0, 800)])
    assert np.mean(np.square(decoded - frames)) < 0.2 * frames.var(axis=0).mean()
    assert np.square(decoded).mean(axis=1) == pytest.approx(1, abs=1e-4)
    assert abs(10 * np.log10(background.powers / powers)).max() < 1.05
