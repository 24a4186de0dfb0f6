import kaldiio
import numpy as np
import pytest

from wordrec import DataError, Utterance
from wordrec.corpus.feature_files import read_features
from wordrec.experiment.feature_matching import match_features

MATRIX = np.random.default_rng(0).normal(3, 2, (20, 6)).astype(np.float32)


@pytest.mark.parametrize("key", ["{0}/take", "{0}/take.wav", "x/corpus/{0}/take", "{0}-take"])
def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path, key):
    utterances = [Utterance(tmp_path / "corpus" / word / "take.wav", word) for word in "ab"]
    np.savez(tmp_path / "f.npz", **{key.format(word): MATRIX for word in "cba"})
    places = match_features(str(tmp_path / "f.npz"), utterances).places
    assert [place.inside for place in places] == [key.format(word) for word in "ab"]


def test_a_kaldi_folder_is_matched_by_its_segments(tmp_path):
    matrices = {"u1": MATRIX, "u2": -MATRIX}
    kaldiio.save_ark(str(tmp_path / "raw.1.ark"), matrices, str(tmp_path / "feats.scp"))
    (tmp_path / "wav.scp").write_text("r audio/long.wav\n")
    (tmp_path / "segments").write_text("u1 r 0.00 0.50\nu2 r 0.50 1.23\n")
    late = Utterance(tmp_path / "audio/long.wav", "a", start_s=0.5, end_s=1.2301)
    (found,) = read_features(match_features(str(tmp_path), [late]).places)
    np.testing.assert_array_equal(found, -MATRIX)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"a/take": MATRIX, "c/take": MATRIX}, r"no features for 1 of 2 utterances: .*b.take\.wav"),
        ({"take": MATRIX}, "'take' fits both"),
        ({"a/take": MATRIX, "b/take": MATRIX.T}, "transpose"),
        ({"a/take": MATRIX, "b/take": MATRIX * np.nan}, "b/take: .* NaN"),
        ({"a/take": MATRIX, "b/take": MATRIX[0]}, r"shape \(6,\)"),
        ({"a/take": MATRIX, "b/take": np.array([[None]])}, "cannot be read as features"),
        ({}, "holds no features"),
    ],
)
def test_no_token_is_dropped_or_given_the_features_of_another(tmp_path, arrays, message):
    np.savez(tmp_path / "f.npz", **arrays)
    with pytest.raises(DataError, match=message):
        match_features(
            str(tmp_path / "f.npz"), [Utterance(tmp_path / w / "take.wav", w) for w in "ab"]
        )
