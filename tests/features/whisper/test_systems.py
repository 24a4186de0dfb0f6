"""Whisper's frames with the steps, back-ends, commands and workers."""

import zipfile

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, labelled, spoken
from tests.whispers import random_weights, write_whisper
from wordrec.backends import BACKENDS
from wordrec.errors import SettingError
from wordrec.features.whisper import Whisper

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.WordrecWarning")]


def assert_learns(system, settings, takes=3):
    audio, words = labelled("012", range(takes))
    model = wordrec.train(
        audio, words, sample_rate_hz=RATE_HZ, system=system, settings=settings, jobs=1
    )
    audio, words = labelled("012", [8])
    assert [result.word for result in model.recognize_all(audio, RATE_HZ)] == words


def flags(settings):
    pairs = (f"{k}={str(v).lower() if isinstance(v, bool) else v}" for k, v in settings.items())
    return ["--system", "mfcc", *(word for pair in pairs for word in ("--set", pair))]


@pytest.mark.parametrize("backend", list(BACKENDS.classes))
def test_every_back_end(folder, settings_for, backend):
    settings = {k: v for k, v in settings_for(folder).items() if not k.startswith("backend.")}
    assert_learns("mfcc", settings | {"backend.type": backend})


@pytest.mark.parametrize(
    "changes",
    [
        {"steps.smooth_frames": 3, "steps.subtract_mean": 0.5, "steps.deltas": 2},
        {"steps.frames": 12, "steps.standardise_components": False},
        {"steps.principal_components": "none"},
        {"training.noise_robust": True, "training.noise_snrs_db": [15]},
        {"training.copies": 1, "training.extra_speeds": [1.1], "audio.extra_speeds": [0.9]},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_every_step_that_takes_any_features(folder, settings_for, changes):
    assert_learns("mfcc", settings_for(folder) | changes)


@pytest.mark.parametrize("change", [{"steps.subtract_noise": True}, {"steps.lifter": "linear"}])
def test_steps_on_spectra_are_refused(folder, settings_for, change):
    with pytest.raises(SettingError, match="these whisper features"):
        wordrec.System.load("mfcc", settings_for(folder) | change)


@pytest.mark.parametrize(
    ("preset", "prefix"), [("pretrained", "streams.whisper."), ("few-takes", "")]
)
def test_one_take_a_word(folder, preset, prefix):
    settings = {f"{prefix}features.type": "whisper", f"{prefix}features.model": str(folder)}
    assert_learns(preset, settings, takes=1)


def test_two_streams_run_and_store_the_encoder_once(folder, tmp_path, monkeypatch):
    audio, words = labelled("01", range(2))
    settings = {"streams.whisper.features.model": str(folder), "training.copies": 0}
    model = wordrec.train(
        audio, words, sample_rate_hz=RATE_HZ, system="pretrained", settings=settings, jobs=1
    )
    model.save(path := tmp_path / "model")
    folders = {name.partition("/")[0] for name in zipfile.ZipFile(path).namelist()}
    assert {name for name in folders if name.startswith("extractor")} == {
        "extractor0",
        "extractor3",
    }
    loaded = wordrec.load(path)
    calls = []
    extract = Whisper.extract
    monkeypatch.setattr(Whisper, "extract", lambda *given: calls.append(1) or extract(*given))
    heard = loaded.recognize(audio[0], RATE_HZ)
    assert len(calls) == 1 and heard == model.recognize(audio[0], RATE_HZ)


def test_full_covariances_get_few_enough_dimensions():
    def components(**changes):
        settings = {"features": {"type": "whisper"}, **changes}
        return wordrec.System.load("dcsc", settings).main.steps.principal_components

    assert components() == 64
    assert components(steps={"principal_components": 100}) == 100
    assert components(backend={"covariance": "diagonal"}) is None


def test_every_command(folder, corpus, settings_for, cli, tmp_path):
    system = [*flags(settings_for(folder)), "--jobs", 1]
    model = tmp_path / "model"
    word = corpus / "recordings" / "1_cyd_0.wav"
    talk = tmp_path / "talk.wav"
    soundfile.write(talk, np.concatenate([spoken(w) for w in "20"]), RATE_HZ)

    def succeeds(*arguments):
        outcome = cli(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    succeeds("train", corpus, *system, "-o", model)
    assert "whisper" in succeeds("inspect", model, "--json").out
    assert succeeds("recognize", model, word, "--json").json_lines[0]["word"] == "1"
    assert succeeds("score", model, corpus, "--json", "--jobs", 1).json["accuracy"] > 0.9
    heard = succeeds("listen", model, talk, "--threshold", 0, "--json").json_lines
    assert [line["word"] for line in heard] == ["2", "0"]
    succeeds("adapt", model, corpus, "-o", tmp_path / "adapted", "--jobs", 1)
    succeeds("plot", model, word, "-o", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").stat().st_size
    succeeds("features", corpus, *system, "-o", tmp_path / "features.npz")
    with np.load(tmp_path / "features.npz") as exported:
        assert any(exported[name].shape[1:] == (12,) for name in exported)


@pytest.fixture
def extractions(monkeypatch):
    """The lengths of the audio that this process has given to Whisper."""
    lengths = []
    extract = Whisper.extract

    def counted(self, samples, rate_hz):
        lengths.append(len(samples))
        return extract(self, samples, rate_hz)

    monkeypatch.setattr(Whisper, "extract", counted)
    return lengths


def test_workers_find_a_relative_folder_and_the_cache_follows_its_weights(
    corpus, settings_for, extractions, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WORDREC_CACHE", str(tmp_path / "cache"))
    write_whisper(tmp_path / "my" / "whisper")

    def evaluated(**options):
        extractions.clear()
        result = wordrec.evaluate(corpus, "mfcc", settings=settings_for("my/whisper"), **options)
        return result.deficits.tolist(), result.accuracy, len(extractions) >= 24

    *on_workers, extracted_here = evaluated(jobs=2)
    assert not extracted_here
    assert evaluated(jobs=1) == (*on_workers, False)
    assert evaluated(jobs=1, cache=False) == (*on_workers, True)
    write_whisper(tmp_path / "my" / "whisper", random_weights(seed=1))
    assert evaluated(jobs=1)[-1]


def test_a_cluster_reads_a_folder_and_is_sent_a_models_weights(corpus, settings_for, tmp_path):
    from distributed import LocalCluster

    # The same settings name two sets of weights: a model's, and those now in the folder.
    settings = settings_for(write_whisper(tmp_path / "whisper"))
    wordrec.train(corpus, system="mfcc", settings=settings, jobs=1).save(tmp_path / "model")
    write_whisper(tmp_path / "whisper", random_weights(seed=1))
    systems = {
        "carried": wordrec.load(tmp_path / "model").system,
        "read": wordrec.System.load("mfcc", settings),
    }
    options = {"test_snr_db": -10, "cache": False}
    with LocalCluster(1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as cluster:
        study = wordrec.compare(corpus, systems, scheduler=cluster.scheduler_address, **options)
    alone = [wordrec.evaluate(corpus, system, jobs=1, **options) for system in systems.values()]
    assert alone[0].deficits.tolist() != alone[1].deficits.tolist()
    for found, expected in zip(study.results, alone, strict=True):
        np.testing.assert_allclose(found.deficits, expected.deficits, rtol=1e-4)
