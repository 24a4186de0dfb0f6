import numpy as np
import soundfile

from data_prep import an4
from wordrec import load_corpus


def test_the_sample_gives_the_measured_corpus(shared, tmp_path):
    an4.main([str(tmp_path), "--source", str(shared / "corpora/an4-source-sample")])
    for split in ("train", "test"):
        measured = {u.path.name: u for u in load_corpus(shared / f"corpora/an4/{split}.csv")}
        built = load_corpus(tmp_path / f"an4/{split}.csv")
        assert len(built) > 5
        for ours in built:
            theirs = measured[ours.path.name]
            assert (ours.words, ours.speaker) == (theirs.words, theirs.speaker)
            np.testing.assert_array_equal(*(soundfile.read(u.path)[0] for u in (ours, theirs)))
    assert {u.split for u in load_corpus(tmp_path / "an4")} == {"train", "test"}
