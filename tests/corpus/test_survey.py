import numpy as np
import pytest

from wordrec.audio.reading import read_recording
from wordrec.corpus import survey


def test_training_keeps_the_audio_that_fits_and_the_paths_of_the_rest(tones, monkeypatch):
    paths = [tones / "missing.wav", *sorted(tones.glob("recordings/*.wav"))[:20]]
    expected = [read_recording(path).samples for path in paths[1:4]]
    monkeypatch.setattr(survey, "_KEPT_SAMPLES", sum(map(len, expected)) + 10)
    monkeypatch.setattr(survey, "_BANDS_MEASURED", 5)
    facts, audio = survey.read_for_training(paths, None)
    assert "no such file" in facts[0].error
    assert [audio[0], *audio[4:]] == [paths[0], *paths[4:]]
    for recording, samples in zip(audio[1:4], expected, strict=True):
        np.testing.assert_array_equal(recording.samples, samples)
    assert sum(fact.bandwidth_hz > 0 for fact in facts) == pytest.approx(5, abs=1)
    assert survey.typical_bandwidth_hz(facts[1:], 16000) == 4000
