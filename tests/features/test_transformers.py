"""Tiny models with random weights, made on the spot, against the library that runs them."""

import shutil
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import soundfile

import wordrec
from tests.programs import lacking
from tests.tones import RATE_HZ, spoken, write_corpus
from wordrec import DataError, SettingError
from wordrec.features.self_supervised import Transformers, loading
from wordrec.features.self_supervised.network import SelfSupervised

pytestmark = pytest.mark.slow
TINY = {"hidden_size": 24, "num_hidden_layers": 4, "num_attention_heads": 2}
TINY |= {"intermediate_size": 32, "conv_dim": [16] * 7}
TINY |= {"num_conv_pos_embeddings": 8, "num_conv_pos_embedding_groups": 2}
RELATIVES = {
    "wav2vec2": ("wav2vec2", {}),
    "xls-r": ("wav2vec2", {"do_stable_layer_norm": True, "feat_extract_norm": "layer"}),
    "hubert": ("hubert", {}),
    "wavlm": ("wavlm", {}),
    "data2vec": ("data2vec-audio", {}),
}
QUICK = {"backend.states": 4, "backend.mixtures": 1, "training.calibrate": False}


@pytest.fixture(scope="module", autouse=True)
def transformers():
    if not (find_spec("torch") and find_spec("transformers")):
        lacking("the extra 'transformers'")
    import transformers

    return transformers


@pytest.fixture(scope="module")
def write(transformers, tmp_path_factory):
    def write(name="wav2vec2", seed=0, **changes):
        kind, options = RELATIVES[name]
        transformers.set_seed(seed)
        config = transformers.AutoConfig.for_model(kind, **TINY | options | changes)
        folder = tmp_path_factory.mktemp(name)
        transformers.AutoModelForCTC.from_config(config).save_pretrained(folder)
        return str(folder)

    return write


@pytest.fixture(scope="module")
def folder(write):
    return write()


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("corpus"), words="012", takes=2)


@pytest.fixture
def runs(monkeypatch):
    """The length of each recording that a network has been run on."""
    lengths = []
    run = SelfSupervised._run

    def counted(self, samples):
        lengths.append(len(samples))
        return run(self, samples)

    monkeypatch.setattr(SelfSupervised, "_run", counted)
    return lengths


def hidden_states(transformers, model, samples):
    inputs = transformers.Wav2Vec2FeatureExtractor()(
        samples, sampling_rate=16000, return_tensors="pt"
    )
    network = transformers.AutoModel.from_pretrained(model).eval()
    states = network(inputs.input_values, output_hidden_states=True).hidden_states
    return [state[0].detach().numpy() for state in states]


@pytest.mark.parametrize("name", RELATIVES)
def test_frames_are_the_hidden_states_before_and_after_storing(
    transformers, write, make_word, name
):
    model, samples = write(name), make_word(16000)
    states = hidden_states(transformers, model, samples)
    for layers, wanted in {(): [1], (0, 2): [0, 2], (3,): [3], (-1,): [4]}.items():
        extractor = Transformers(model=model, layers=layers)
        expected = np.hstack([states[layer] for layer in wanted])
        np.testing.assert_allclose(extractor.extract(samples, 16000), expected, atol=2e-3)
        restored = extractor.restore(extractor.arrays())
        np.testing.assert_allclose(restored.extract(samples, 16000), expected, atol=2e-3)


def test_wav2vec2_base_gives_the_librarys_frames(transformers, shared):
    samples, _ = soundfile.read(shared / "audio-forms" / "clean.wav", dtype="float32")
    extractor = Transformers(layers=(6,))
    try:
        frames = extractor.extract(samples, 16000)
    except DataError as error:
        lacking(f"a download: {error}")
    expected = hidden_states(transformers, extractor.model, samples)[6]
    np.testing.assert_allclose(frames, expected, atol=0.01)
    assert len(extractor.revisions()[extractor.model]) == 40


@pytest.mark.parametrize("length", [1, 300, 2000])
def test_short_signals_and_digital_zeros_give_finite_frames(folder, make_word, length):
    for samples in (make_word(8000)[:length], np.zeros(length, np.float32)):
        frames = Transformers(model=folder).extract(samples, 8000)
        assert (frames.dtype, frames.shape[1]) == (np.float32, 24)
        assert len(frames) and np.isfinite(frames).all()


def test_frames_are_as_far_apart_as_the_setting_says_whatever_the_strides(write, make_word):
    extractor = Transformers(model=write(conv_stride=[5, 2, 2, 2, 2, 1, 1]))
    assert len(extractor.extract(make_word(16000, 1.0), 16000)) == pytest.approx(50, abs=1)


def test_a_sweep_of_layers_runs_the_network_once_in_noise_and_then_not_at_all(
    cli, folder, corpus, runs, tmp_path, monkeypatch
):
    monkeypatch.setenv("WORDREC_CACHE", str(tmp_path))
    command = ["compare", corpus, "--set", "features.type=transformers", "--jobs", 1, "--json"]
    command += ["--set", f"features.model={folder}", "--sweep", "features.layers=1,3,4"]
    command += ["--test-snr", "clean,20", "--folds", "speaker:2"]
    results = cli(*command).json["results"]
    names = [f"dcsc, features.layers: {layer}" for layer in (1, 1, 3, 3, 4, 4)]
    assert [result["system"] for result in results] == names
    assert all(result["dimensions"] == 24 and result["accuracy"] > 0.5 for result in results[::2])
    words = [length for length in runs if length > 1000]  # the rest are probes
    assert len(words) == 2 * 24

    runs.clear()
    assert cli(*command).json["results"] == results
    assert not [length for length in runs if length > 1000]


def test_each_layer_of_a_sweep_is_charged_for_the_whole_network(folder, corpus):
    settings = QUICK | {"features.model": folder}
    sweep = {"features.layers": [1, 2]}
    study = wordrec.compare(
        corpus, features="transformers", sweep=sweep, settings=settings, cache=False, jobs=1
    )
    first, second = (result.cost.features_ms for result in study.results)
    assert second >= first > 0


def test_workers_give_the_same_results_and_new_weights_miss_the_cache(write, corpus, tmp_path):
    model = shutil.copytree(write(), tmp_path / "model")
    settings = QUICK | {"features.type": "transformers", "features.model": str(model)}

    def margins(**options):
        result = wordrec.evaluate(corpus, settings=settings, folds="speaker:2", **options)
        return result.margins.margins.tolist()

    first = margins(jobs=1)
    assert margins(jobs=2, cache=False) == first
    shutil.copytree(write(seed=1), model, dirs_exist_ok=True)
    assert margins(jobs=1) != first


def test_a_model_file_carries_the_blocks_that_it_needs(write, corpus, tmp_path):
    folder = write()
    settings = QUICK | {"features.type": "transformers", "features.model": folder}
    model = wordrec.train(corpus, settings=settings)
    model.save(tmp_path / "m")
    names = np.load(tmp_path / "m").files
    assert [n for n in range(4) if any(f".layers.{n}." in name for name in names)] == [0, 1]

    shutil.rmtree(folder)
    loaded = wordrec.load(tmp_path / "m")
    assert loaded.recognize(spoken("1"), RATE_HZ) == model.recognize(spoken("1"), RATE_HZ)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "m").read_bytes()


def test_stored_weights_that_lack_a_part_are_refused(folder):
    extractor = Transformers(model=folder)
    arrays = extractor.arrays()
    del arrays["weight.encoder.layers.0.attention.q_proj.weight"]
    with pytest.raises(ValueError, match=r"q_proj\.weight is missing"):
        extractor.restore(arrays)


@pytest.mark.parametrize(
    ("kind", "layers", "message"),
    [
        ("bert", (), "a bert model"),
        ("whisper", (), "Use features.type=whisper"),
        ("wav2vec2-bert", (), "takes samples"),
        ("wav2vec2", (13,), "has 12 blocks"),
    ],
)
def test_an_unsuitable_model_is_refused_by_its_configuration_alone(
    transformers, tmp_path, monkeypatch, kind, layers, message
):
    monkeypatch.setattr(loading, "_model", lambda *_: pytest.fail("its weights were asked for"))
    transformers.AutoConfig.for_model(kind).save_pretrained(tmp_path)
    with pytest.raises(SettingError, match=message):
        Transformers(model=str(tmp_path), layers=layers).arrays()


def test_a_folder_without_a_model_or_its_weights_is_named(folder, tmp_path):
    with pytest.raises(DataError, match=r"config\.json cannot be had"):
        Transformers(model=str(tmp_path)).arrays()
    shutil.copy(f"{folder}/config.json", tmp_path)
    with pytest.raises(DataError, match="weights cannot be had"):
        Transformers(model=str(tmp_path)).arrays()


def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(DataError, match=r"\.\[transformers\]"):
        Transformers(model=str(tmp_path)).arrays()


def test_a_model_that_is_no_name_is_answered_with_one_that_would_work():
    with pytest.raises(SettingError, match="such as facebook/wav2vec2-base-960h"):
        Transformers(model="wav2vec2").arrays()
