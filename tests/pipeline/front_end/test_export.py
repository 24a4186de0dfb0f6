import struct

import numpy as np
import pytest
import soundfile

from tests.strings import RATE_HZ, spoken
from wordrec import System, Utterance, load_corpus
from wordrec.audio.reading import read_recording
from wordrec.corpus.feature_writing import export_features
from wordrec.pipeline.front_end.export import exported_features, frame_periods_ms


@pytest.mark.parametrize(
    "settings", [{}, {"steps.frames": 7}, {"features.type": "segment", "steps.deltas": 0}]
)
def test_an_htk_files_frames_add_up_to_its_word(settings, tones, tmp_path):
    system = System.load("mfcc", {"endpoints.enabled": False, **settings})
    utterances = load_corpus(tones)[:3]
    source = system, 8000, utterances, None
    items = zip(utterances, exported_features(*source), strict=True)
    export_features(items, tmp_path, file_format="htk", hop_ms=frame_periods_ms(*source))
    for utterance, path in zip(
        utterances, (tmp_path / "feats.scp").read_text().split(), strict=True
    ):
        frames, period = struct.unpack_from(">ii", (tmp_path / path).read_bytes())
        duration_s = read_recording(utterance.path).duration_s
        assert frames * period / 1e7 == pytest.approx(duration_s, abs=0.001 if settings else 0.03)
        assert settings or period == 100_000


def test_a_string_is_exported_whole_whatever_its_pauses(tmp_path):
    samples = np.concatenate([spoken([word], pause_s=0.6)[0] for word in ("A", "long", "B")])
    soundfile.write(tmp_path / "s.wav", samples, RATE_HZ)
    string = Utterance(tmp_path / "s.wav", "A long B", is_sequence=True)
    (frames,) = exported_features(System.load("mfcc"), RATE_HZ, [string], None)
    assert len(frames) == pytest.approx(100 * len(samples) / RATE_HZ, abs=3)
