import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import wordrec
from wordrec import DataError
from wordrec._support import archive as _archive

KEPT = Path(__file__).parents[1] / "models"


def rewritten(source, target, change):
    """A copy with valid checksums, after `change` has edited the dictionary of its members."""
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["wordrec.json"] = json.loads(members["wordrec.json"])
    change(members)
    members["wordrec.json"] = json.dumps(members["wordrec.json"])
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return target


def npy(array):
    file = io.BytesIO()
    np.save(file, array, allow_pickle=True)
    return file.getvalue()


@pytest.mark.parametrize(("version", "backend"), [(1, "hmm"), (1, "dtw"), (1, "network")])
def test_models_of_every_released_format_score_as_they_did(version, backend):
    expected = json.loads((KEPT / f"format{version}-{backend}.json").read_text())
    recognition = wordrec.load(KEPT / f"format{version}-{backend}.wordrec").recognize(
        KEPT / "word.wav"
    )
    assert dict(recognition.alternatives) == pytest.approx(expected["scores"], rel=1e-3, abs=1e-3)
    assert recognition.confidence == pytest.approx(expected["confidence"], abs=1e-3)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
def test_a_truncated_model(tone_model, tmp_path, share):
    data = tone_model.read_bytes()
    (tmp_path / "cut").write_bytes(data[: int(share * len(data))])
    with pytest.raises(DataError, match=r"cut: .*truncated"):
        wordrec.load(tmp_path / "cut")


def test_a_changed_byte_is_refused_or_harmless(tmp_path):
    data = (KEPT / "format1-hmm.wordrec").read_bytes()
    original = wordrec.load(KEPT / "format1-hmm.wordrec").recognize(KEPT / "word.wav")
    generator, refused = np.random.default_rng(0), 0
    for place in generator.integers(len(data), size=200):
        changed = bytearray(data)
        changed[place] ^= 1 << int(generator.integers(8))
        (tmp_path / "m").write_bytes(changed)
        try:
            assert wordrec.load(tmp_path / "m").recognize(KEPT / "word.wav") == original
        except DataError:
            refused += 1
    assert refused > 150


@pytest.mark.parametrize(
    "data", [b"", b"RIFF....WAVE", pickle.dumps({"a": 1}), b"PK\x05\x06" + bytes(18)]
)
def test_a_foreign_file(data, tmp_path):
    (tmp_path / "m").write_bytes(data)
    with pytest.raises(DataError, match="is not a wordrec model"):
        wordrec.load(tmp_path / "m")


MEANS = "set0/stream0/means.npy"
CHANGES = {
    "newer": (lambda m: m["wordrec.json"].update(format_version=99), "newer wordrec.*Upgrade"),
    "no words": (lambda m: m["wordrec.json"].pop("words"), "'words' is missing"),
    "a word more": (lambda m: m["wordrec.json"]["words"].append("x"), "altered"),
    "other features": (
        lambda m: m["wordrec.json"]["system"]["steps"].update(deltas=0),
        "do not match",
    ),
    "infinite rate": (lambda m: m["wordrec.json"].update(sample_rate_hz=float("inf")), "altered"),
    "no array": (lambda m: m.pop(MEANS), "altered"),
    "NaN": (lambda m: m.update({MEANS: npy(np.load(io.BytesIO(m[MEANS])) * np.nan)}), "means"),
    "vast": (lambda m: m.update({MEANS: npy(np.load(io.BytesIO(m[MEANS])) * 1e200)}), "means"),
    "pickle": (lambda m: m.update({MEANS: npy(np.array([print]))}), "plain numbers"),
    "false shape": (
        lambda m: m.update({MEANS: m[MEANS].replace(b"(25, 5, 39)", b"(999999999,)")}),
        "altered",
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_an_altered_model(name, tone_model, tmp_path):
    change, message = CHANGES[name]
    with pytest.raises(DataError, match=message):
        wordrec.load(rewritten(tone_model, tmp_path / "m", change))


def scaled(name, factor, index=...):
    def change(members):
        array = np.load(io.BytesIO(members[name]))
        array[index] *= factor
        members[name] = npy(array)

    return change


@pytest.mark.parametrize(
    ("backend", "change"),
    [
        ("hmm", scaled("set0/stream0/covariances.npy", 1e-42, 0)),
        ("dtw", scaled("set0/stream0/projection_matrix.npy", 1e28)),
        ("network", lambda m: m["wordrec.json"]["calibrations"][0].update(weights=[1e308] * 3)),
    ],
)
def test_finite_numbers_that_would_overflow_in_use(backend, change, tmp_path):
    with pytest.raises(DataError, match="altered"):
        wordrec.load(rewritten(KEPT / f"format1-{backend}.wordrec", tmp_path / "m", change))


def test_the_unpacked_size_is_checked_before_unpacking(tone_model, tmp_path, monkeypatch):
    monkeypatch.setattr(_archive, "MAX_UNPACKED_BYTES", 1 << 20)
    bomb = rewritten(tone_model, tmp_path / "m", lambda m: m.update({MEANS: bytes(2 << 20)}))
    assert bomb.stat().st_size < 1 << 20
    with pytest.raises(DataError, match="limits"):
        wordrec.load(bomb)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "No space left on device"), DataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_save_leaves_the_earlier_model(fault, raised, tone_model, tmp_path, monkeypatch):
    def fail(*_):
        raise fault

    (tmp_path / "m").write_bytes(b"earlier")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(raised):
        wordrec.load(tone_model).save(tmp_path / "m")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("m", b"earlier")]
