import io
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import wordrec
from tests.models.make import normalised_scores
from wordrec import DataError
from wordrec._support import archive as _archive
from wordrec.backends import BACKENDS
from wordrec.features.bottleneck import Bottleneck
from wordrec.pipeline.model.migrations import FORMAT_VERSION
from wordrec.settings import is_built_in

KEPT = Path(__file__).parents[2] / "models"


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


@pytest.mark.parametrize("path", sorted(KEPT.glob("*.wordrec")), ids=lambda path: path.stem)
def test_every_kept_model_scores_as_it_did_and_again_once_saved(path, tmp_path):
    expected = json.loads(path.with_suffix(".json").read_text())
    assert path.name.startswith(f"format{_archive.read_archive(path)[0]['format_version']}-")
    wordrec.load(path).save(tmp_path / "again")
    for model in map(wordrec.load, (path, tmp_path / "again")):
        for audio, own in (("word.wav", expected), ("noisy.wav", expected.get("noisy"))):
            if own:
                heard = model.recognize(KEPT / audio)
                assert dict(heard.alternatives) == pytest.approx(own["scores"], rel=1e-3, abs=1e-3)
                assert heard.confidence == pytest.approx(own["confidence"], abs=1e-3)
        if "threshold" in expected:
            assert model.threshold == pytest.approx(expected["threshold"], abs=1e-5)
        if "normalised" in expected:
            assert normalised_scores(model) == pytest.approx(expected["normalised"], abs=1e-3)
        if "text" in expected:
            assert model.transcribe(KEPT / "word.wav").text == expected["text"]


@pytest.mark.parametrize("backend", [k for k, v in BACKENDS.classes.items() if is_built_in(v)])
def test_the_current_format_has_a_kept_model_of_each_back_end(backend):
    model = wordrec.load(KEPT / f"format{FORMAT_VERSION}-{backend}.wordrec")
    assert model.system.main.backend.type_name == backend


def test_the_manual_names_every_key_and_array_of_the_current_format():
    page = (KEPT.parents[1] / "docs/reference/model-file.md").read_text(encoding="utf-8")
    names = set()
    for path in KEPT.glob(f"format{FORMAT_VERSION}-*.wordrec"):
        header, arrays = _archive.read_archive(path)
        names |= {*header, *header["calibrations"][0], *(header["false_alarms"] or ())}
        own = {name.rpartition("/")[2] for name in arrays if "/others_" not in name}
        # Further HMMs have the arrays of the first, under a prefix.
        further = r"^(adaptive|normaliser|exemplars)_(stay|weights|means|covariances)$"
        names |= {re.sub(further, r"\1_", name) for name in own}
    assert len(names) > 40
    # The encoder's arrays are named by their layer, with N for a block's number, and their part.
    for name in Bottleneck().arrays():
        names.remove(name)
        names |= set(re.split("(?=_)", re.sub(r"\d+", "N", name)))
    unnamed = [name for name in names if f"`{name}`" not in page]
    # A tandem network's arrays are a hybrid's, under a prefix.
    assert [name for name in unnamed if f"`{name.removeprefix('projection_')}`" not in page] == []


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
    "blank word": (lambda m: m["wordrec.json"]["words"].__setitem__(0, " "), "blank"),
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
    def fail(*_, **__):
        raise fault

    (tmp_path / "m").write_bytes(b"earlier")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(raised):
        wordrec.load(tone_model).save(tmp_path / "m")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("m", b"earlier")]
