"""A model file carries its weights: every test here runs with their source gone."""

import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import wordrec
from tests.tones import RATE_HZ, labelled, spoken
from tests.whispers import write_whisper
from wordrec._support.archive import read_archive, write_archive
from wordrec.errors import DataError


def scores(model):
    return model.recognize_all([spoken(word, 1, 9) for word in "012"], RATE_HZ)


@pytest.fixture(scope="module")
def saved(corpus, settings_for, tmp_path_factory):
    """The model's path, and what it said before it was saved."""
    home = tmp_path_factory.mktemp("saved")
    settings = settings_for(write_whisper(home / "whisper"))
    trained = wordrec.train(corpus, system="mfcc", settings=settings, jobs=1)
    shutil.rmtree(home / "whisper")
    trained.save(home / "model")
    return home / "model", scores(trained)


@pytest.fixture
def model(saved, monkeypatch):
    for name in ("huggingface_hub", "safetensors"):
        monkeypatch.setitem(sys.modules, name, None)
    return wordrec.load(saved[0])


def test_it_scores_as_before_and_saves_the_same_bytes(model, saved, tmp_path):
    assert scores(model) == saved[1]
    assert [result.word for result in saved[1]] == ["0", "1", "2"]
    model.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == saved[0].read_bytes()


def test_recognize_needs_no_extra_no_cache_and_no_numba(saved, corpus, tmp_path):
    program = (
        "import sys; from wordrec.cli import main;"
        "sys.modules.update(huggingface_hub=None, safetensors=None, numba=None, scipy=None);"
        "sys.exit(main(sys.argv[1:]))"
    )
    audio = corpus / "recordings" / "2_bob_0.wav"
    run = subprocess.run(
        [sys.executable, "-c", program, "recognize", saved[0], audio, "--json"],
        env={**os.environ, "HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert '"word": "2"' in run.stdout


def test_it_adapts_and_the_result_carries_the_weights(model, tmp_path):
    takes = labelled("012", takes=[7], speaker=1)
    adapted = wordrec.adapt(model, *takes, sample_rate_hz=RATE_HZ, jobs=1)
    adapted.save(tmp_path / "adapted")
    assert scores(wordrec.load(tmp_path / "adapted")) == scores(adapted) != scores(model)


def test_its_system_trains_again(model, corpus):
    assert scores(wordrec.train(corpus, system=model.system, jobs=1)) == scores(model)


def test_its_system_keeps_the_weights_when_other_settings_change(model, corpus):
    changed = wordrec.train(corpus, system=model.system, settings={"backend.states": 3}, jobs=1)
    assert changed.system.main.backend.states == 3
    assert [result.word for result in scores(changed)] == ["0", "1", "2"]


def test_a_pickle_carries_the_weights(model):
    assert scores(pickle.loads(pickle.dumps(model))) == scores(model)


def spoilt(array, value):
    array = array.astype(np.float16)
    array.flat[-1] = value
    return array


@pytest.mark.parametrize(
    "damage",
    [
        lambda array: None,
        lambda array: array[:1],
        lambda array: array[:0],
        lambda array: array[None],
        lambda array: array.astype(np.float32 if array.dtype.kind == "i" else np.int32),
        lambda array: spoilt(array, np.nan),
        lambda array: spoilt(array, -np.inf),
    ],
    ids=["missing", "short", "empty", "nested", "retyped", "nan", "infinite"],
)
@pytest.mark.parametrize(
    "name",
    [
        "layers",
        "conv1.weight",
        "embed_positions.weight",
        "layers.1.fc1.weight",
        "layers.0.self_attn.v_proj.bias",
        "layer_norm.weight",
    ],
)
def test_damaged_weights_are_refused_on_loading(saved, tmp_path, name, damage):
    header, arrays = read_archive(saved[0])
    if (damaged := damage(arrays.pop(f"extractor0/{name}"))) is not None:
        arrays[f"extractor0/{name}"] = damaged
    write_archive(tmp_path / "damaged", header, arrays)
    with pytest.raises(DataError, match="damaged: the model file is altered"):
        wordrec.load(tmp_path / "damaged")


def test_one_flipped_bit_in_the_weights_is_refused(saved, tmp_path):
    data = bytearray(saved[0].read_bytes())
    data[data.index(b"extractor0/conv2.weight.npy") + 1000] ^= 1
    (tmp_path / "flipped").write_bytes(data)
    with pytest.raises(DataError, match="truncated or altered"):
        wordrec.load(tmp_path / "flipped")
