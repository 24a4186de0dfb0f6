import shutil
import struct

import kaldiio
import numpy as np
import pytest

import wordrec
from wordrec import DataError, SettingError
from wordrec.corpus.feature_files import list_features, read_features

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
    computed, stored = wordrec.compare(
        moved, systems, settings={"backend.states": 1}, **GRID
    ).results
    assert (stored.trial.name, stored.predicted) == ("f", computed.predicted)
    assert computed.accuracy < 1
    np.testing.assert_allclose(stored.deficits, computed.deficits, atol=1e-5)


def test_new_values_in_the_same_file_change_the_result(cli, tones, tmp_path):
    corpus = wordrec.load_corpus(tones)
    command = ["evaluate", tones, "--folds", "speaker:2", "--json"]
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
    ark = tmp_path / "f.ark"
    scp = tmp_path / "f.scp"
    kaldiio.save_ark(str(ark), {"a": MATRIX, "b": MATRIX[:9].astype(float)}, str(scp), **options)
    for path in (ark, scp):
        for ours, (_, theirs) in zip(read(path), kaldiio.load_ark(str(ark)), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)
    ark.write_bytes(ark.read_bytes()[:-20])
    with pytest.raises(DataError, match=r"f\.ark.*cut short"):
        read(scp)


@pytest.mark.parametrize("order", "<>")
def test_a_compressed_htk_file_with_a_checksum(tmp_path, order):
    high = MATRIX.max(axis=0)
    low = MATRIX.min(axis=0)
    scales = 2 * 32767 / (high - low)
    offsets = (high + low) * 32767 / (high - low)
    parts = [scales.astype(f"{order}f4"), offsets.astype(f"{order}f4")]
    parts.append((MATRIX * scales - offsets).round().astype(f"{order}i2"))
    header = struct.pack(f"{order}iihh", 20 + 4, 100_000, 2 * 6, 6 | 0o2000 | 0o10000)
    (tmp_path / "a.mfc").write_bytes(header + b"".join(p.tobytes() for p in parts) + b"ck")
    np.testing.assert_allclose(read(tmp_path)[0], MATRIX, atol=1e-3)
