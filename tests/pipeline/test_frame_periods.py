import struct

import pytest

from wordrec import System, load_corpus
from wordrec.audio.reading import read_recording
from wordrec.corpus.export import export_features
from wordrec.pipeline.extraction import exported_features
from wordrec.pipeline.frame_periods import frame_periods_ms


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
