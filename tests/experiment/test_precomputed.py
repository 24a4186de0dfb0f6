import shutil
import struct

import kaldiio
import numpy as np
import pytest

import wordrec
from wordrec import DataError, SettingError, Utterance
from wordrec.corpus.feature_files import list_features, read_features
from wordrec.experiment.precomputed import match_features

GRID = {"folds": "speaker:2", "jobs": 1}
MATRIX = np.random.default_rng(0).normal(3, 2, (20, 6)).astype(np.float32)
pytestmark = pytest.mark.filterwarnings("ignore:With 4 speakers")


def read(path):
    return list(read_features(entry.place for entry in list_features(path)))


def one_hot(corpus, shift=0):
    """Features that spell out each word; with `shift`, another word for two of the speakers."""
    noise = np.random.default_rng(0).normal(0, 0.1, (len(corpus), 12, 5))
    words = [(int(u.word) + shift * (u.speaker in ("ann", "cyd"))) % 5 for u in corpus]
    return {u.path.stem: n + np.eye(5)[w] for u, n, w in zip(corpus, noise, words, strict=True)}


@pytest.mark.slow
@pytest.mark.parametrize(("form", "name"), [("npz", "f.npz"), ("htk", "f"), ("kaldi", "f")])
def test_an_export_decides_as_the_system_that_made_it(cli, tones, tmp_path, form, name):
    # So poor a system makes errors, whose deficits depend on every number.
    poor = {"features.type": "lpc", "features.order": 1, "steps.deltas": 0, "backend.states": 1}
    flags = [f"--set={key}={value}" for key, value in poor.items()]
    assert cli("features", tones, "-o", tmp_path / "a" / name, "--format", form, *flags).status == 0
    moved = shutil.copytree(tones, tmp_path / "moved")
    systems = [wordrec.System.load("dcsc", poor), (tmp_path / "a").rename(tmp_path / "b") / name]
    own, stored = wordrec.compare(moved, systems, settings={"backend.states": 1}, **GRID).results
    assert (stored.trial.name, stored.predicted) == ("f", own.predicted)
    assert own.accuracy < 1
    np.testing.assert_allclose(stored.deficits, own.deficits, atol=1e-5)


def test_new_values_in_the_same_file_change_the_result(cli, tones, tmp_path):
    corpus, command = (
        wordrec.load_corpus(tones),
        ["evaluate", tones, "--folds", "speaker:2", "--json"],
    )
    (tmp_path / "s.toml").write_text(
        '[features]\ntype = "precomputed"\npath = "f.npz"\n[steps]\ndeltas = 1'
    )
    np.savez(tmp_path / "f.npz", **one_hot(corpus))
    assert cli(*command, "--system", tmp_path / "s.toml", "--jobs", 2).json["accuracy"] == 1
    np.savez(tmp_path / "f.npz", **one_hot(corpus, shift=1))
    assert cli(*command, "--system", tmp_path / "s.toml", "--jobs", 1).json["accuracy"] == 0
    assert (
        "plugin" in cli("train", tones, "-o", tmp_path / "m", "--system", tmp_path / "s.toml").err
    )


@pytest.mark.parametrize(
    "options",
    [{"test_snr_db": 10}, {"test_room": "simulated"}, {"settings": {"audio.extra_speeds": [0.9]}}],
)
def test_precomputed_features_never_seem_to_hear_altered_audio(tones, tmp_path, options):
    np.savez(tmp_path / "f.npz", **one_hot(wordrec.load_corpus(tones)))
    with pytest.raises(SettingError, match="'f' are precomputed, so they cannot"):
        wordrec.evaluate(tones, tmp_path / "f.npz", **GRID, **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"text": True}, *({"compression_method": method} for method in (2, 3, 5))],
)
def test_kaldi_archives_are_read_as_kaldiio_reads_them(tmp_path, options):
    ark, scp = tmp_path / "f.ark", tmp_path / "f.scp"
    kaldiio.save_ark(str(ark), {"a": MATRIX, "b": MATRIX[:9].astype(float)}, str(scp), **options)
    for path in (ark, scp):
        for ours, (_, theirs) in zip(read(path), kaldiio.load_ark(str(ark)), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)
    ark.write_bytes(ark.read_bytes()[:-20])
    with pytest.raises(DataError, match=r"f\.ark.*cut short"):
        read(scp)


@pytest.mark.parametrize("order", "<>")
def test_a_compressed_htk_file_with_a_checksum(tmp_path, order):
    high, low = MATRIX.max(axis=0), MATRIX.min(axis=0)
    scales, offsets = 2 * 32767 / (high - low), (high + low) * 32767 / (high - low)
    parts = [scales.astype(f"{order}f4"), offsets.astype(f"{order}f4")]
    parts.append((MATRIX * scales - offsets).round().astype(f"{order}i2"))
    header = struct.pack(f"{order}iihh", 20 + 4, 100_000, 2 * 6, 6 | 0o2000 | 0o10000)
    (tmp_path / "a.mfc").write_bytes(header + b"".join(p.tobytes() for p in parts) + b"ck")
    np.testing.assert_allclose(read(tmp_path)[0], MATRIX, atol=1e-3)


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
