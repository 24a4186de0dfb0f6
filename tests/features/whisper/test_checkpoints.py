"""Weights in a folder."""

import json
import pickle
import sys

import numpy as np
import pytest
from safetensors.numpy import save_file

from tests.whispers import gliding_buzz, random_weights, write_whisper
from wordrec.errors import DataError, SettingError
from wordrec.features.whisper import Whisper

FC1 = "model.encoder.layers.0.fc1.weight"


def heard(whisper):
    if not isinstance(whisper, Whisper):
        whisper = Whisper(model=str(whisper))
    return whisper.extract(gliding_buzz(0.2), 16000)


def test_a_file_or_a_bare_model_with_a_decoder_will_do(folder, tmp_path):
    weights = {name.removeprefix("model."): array for name, array in random_weights().items()}
    write_whisper(tmp_path, weights | {"decoder.layers.7.fc1.weight": np.ones(3, np.float32)})
    np.testing.assert_array_equal(heard(tmp_path / "model.safetensors"), heard(folder))


def test_shards_are_joined(folder, tmp_path):
    weights = random_weights()
    places = {name: f"part{number % 2}.safetensors" for number, name in enumerate(weights)}
    for file in set(places.values()):
        save_file({n: weights[n] for n in weights if places[n] == file}, tmp_path / file)
    index = tmp_path / "model.safetensors.index.json"
    index.write_text(json.dumps({"weight_map": places | {"model.decoder.x": "not-fetched"}}))
    np.testing.assert_array_equal(heard(tmp_path), heard(folder))
    (tmp_path / "part1.safetensors").unlink()
    with pytest.raises(DataError, match=r"part1\.safetensors: cannot be read"):
        heard(tmp_path)
    index.write_text("[]")
    with pytest.raises(DataError, match=r"index\.json: does not list"):
        heard(tmp_path)


def test_bfloat16_is_read_exactly(tmp_path):
    header = {}
    data = b""
    rounded = {}
    for name, array in random_weights().items():
        halves = array.astype("<f4").view("<u2").reshape(-1, 2)
        halves[:, 0] = 0
        rounded[name] = halves.view("<f4").reshape(array.shape)
        span = [len(data), len(data) + 2 * array.size]
        header[name] = {"dtype": "BF16", "shape": array.shape, "data_offsets": span}
        data += halves[:, 1].tobytes()
    text = json.dumps(header).encode()
    (tmp_path / "model.safetensors").write_bytes(len(text).to_bytes(8, "little") + text + data)
    np.testing.assert_array_equal(heard(tmp_path), heard(write_whisper(tmp_path / "f32", rounded)))


def test_only_the_blocks_in_use_are_kept_and_in_16_bits_if_that_loses_nothing(folder, tmp_path):
    halves = {n: w.astype(np.float16).astype(np.float32) for n, w in random_weights().items()}
    kept = Whisper(model=str(write_whisper(tmp_path, halves)), layers=(1,)).arrays()
    assert kept["layers.0.fc1.weight"].dtype == np.float16
    assert not any(name.startswith(("layers.1.", "layer_norm.")) for name in kept)
    whole = Whisper(model=str(folder)).arrays()
    np.testing.assert_array_equal(whole["layers.0.fc1.weight"], random_weights()[FC1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: {"bert.weight": w[FC1]}, "holds no Whisper encoder"),
        (lambda w: {n: a for n, a in w.items() if "conv2.bias" not in n}, "lack.*conv2.bias"),
        (lambda w: w | {FC1: w[FC1][:, :64].copy()}, "fc1.weight has the wrong shape"),
        (lambda w: w | {FC1: w[FC1] * np.nan}, "fc1.weight holds something other than finite"),
        (lambda w: w | {FC1: w[FC1].astype(np.int8)}, "quantised"),
        (lambda w: {n: a * 1e25 for n, a in w.items()}, "overflow"),
        (lambda w: {n: a[:400] for n, a in w.items()}, "positions stop short"),
    ],
)
def test_wrong_weights_are_refused_by_name(tmp_path, change, message):
    with pytest.raises(DataError, match=message) as refusal:
        heard(write_whisper(tmp_path, change(random_weights())))
    assert str(tmp_path) in str(refusal.value)


def test_a_missing_or_truncated_file_is_refused(folder, tmp_path):
    with pytest.raises(DataError, match=r"has no model\.safetensors"):
        heard(tmp_path)
    for size in (0, 100, 100_000):
        whole = (folder / "model.safetensors").read_bytes()
        (tmp_path / "model.safetensors").write_bytes(whole[:size])
        with pytest.raises(DataError, match=r"model\.safetensors: its weights cannot be read"):
            heard(tmp_path)


@pytest.mark.parametrize("name", ["", "tiny", "./absent", "~nobody-at-all/x", "x" * 300])
def test_what_is_neither_a_folder_nor_a_name_is_refused(name):
    with pytest.raises(SettingError, match=r"features\.model"):
        heard(name)


def test_without_the_extra_the_error_says_what_to_install(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    assert heard(folder).size
    with pytest.raises(DataError, match=r"pip install .*pretrained"):
        heard("openai/whisper-tiny")
    monkeypatch.setitem(sys.modules, "safetensors", None)
    with pytest.raises(DataError, match=r"pip install .*pretrained"):
        heard(folder)


def test_an_extractor_keeps_the_weights_that_it_first_read(tmp_path):
    first = Whisper(model=str(write_whisper(tmp_path)))
    before = heard(first)
    sent = pickle.dumps(first)
    assert len(sent) < 2000
    np.testing.assert_array_equal(heard(pickle.loads(sent)), before)

    second = Whisper(model=str(write_whisper(tmp_path, random_weights(seed=1))))
    assert first == second
    assert abs(heard(second) - before).max() > 1
    assert first != second
    assert repr(first.identity()) != repr(second.identity())
    np.testing.assert_array_equal(heard(first), before)
    with pytest.raises(DataError, match="not those that the work began with"):
        heard(pickle.loads(sent))


def test_a_pickle_finds_a_relative_folder_from_anywhere(tmp_path, monkeypatch):
    write_whisper(tmp_path / "my" / "whisper")
    monkeypatch.chdir(tmp_path)
    before = heard(whisper := Whisper(model="my/whisper"))
    monkeypatch.chdir("my")
    np.testing.assert_array_equal(heard(pickle.loads(pickle.dumps(whisper))), before)
    (tmp_path / "my" / "whisper").rename(tmp_path / "moved")
    with pytest.raises(DataError, match="Every worker needs"):
        heard(pickle.loads(pickle.dumps(whisper)))
