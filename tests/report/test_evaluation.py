import csv
import io
import json
import pickle

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread
from sklearn.metrics import confusion_matrix

import wordrec
from wordrec import DataError, SettingError, WordrecWarning

GRID = {"folds": "speaker:2", "jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore:With 4 speakers")


@pytest.fixture(scope="module")
def study(tones):
    with pytest.warns(WordrecWarning, match="no difference can be significant"):
        return wordrec.compare(tones, ["mfcc", "fbe"], test_snr_db=[None, -5], **GRID)


def test_python_and_the_command_line_agree(study, cli, tones):
    flags = [
        "--system=mfcc",
        "--system=fbe",
        "--test-snr=clean,-5",
        "--folds=speaker:2",
        "--jobs=1",
    ]
    printed = cli("compare", tones, *flags, "--json").json
    assert printed == study.to_json()
    columns = ("system", "condition", "accuracy")
    rows = json.loads(json.dumps(study.rows()))
    assert [[r[c] for c in columns] for r in rows] == [
        [r[c] for c in columns] for r in printed["results"]
    ]


def test_a_results_matrix_and_rows_are_its_decisions(study, tmp_path):
    result = study.result("mfcc", "-5 dB")
    rows = result.rows()
    said, heard = ([row[column] for row in rows] for column in ("word", "predicted"))
    assert said != heard
    np.testing.assert_array_equal(result.confusion_matrix(), confusion_matrix(said, heard))
    result.save(tmp_path, audio=False)
    with (tmp_path / "decisions.csv").open(encoding="utf-8-sig") as file:
        written = list(csv.DictReader(file))
    assert list(written[0]) == list(rows[0])
    assert [(r["path"], int(r["rank"])) for r in written] == [(r["path"], r["rank"]) for r in rows]
    assert pickle.loads(pickle.dumps(study)).rows() == study.rows()
    with pytest.raises(SettingError, match="Did you mean '-5 dB'"):
        study.result("mfcc", "-5dB")


@pytest.mark.slow
def test_arrays_are_decided_as_their_files_and_can_be_heard_in_the_report(study, tones, tmp_path):
    corpus = wordrec.load_corpus(tones)
    arrays = [soundfile.read(utterance.path, dtype="int16")[0] for utterance in corpus]
    labels = {"words": [u.word for u in corpus], "speakers": [u.speaker for u in corpus]}
    options = {"sample_rate_hz": 8000, "test_snr_db": -5, "cache": False, **labels, **GRID}
    result = wordrec.evaluate(arrays, "mfcc", **options)
    np.testing.assert_array_equal(result.deficits, study.result("mfcc", "-5 dB").deficits)
    assert "<audio" in result.save(tmp_path).read_text("utf-8")
    arrays[3] = np.full(4000, np.nan)
    with pytest.raises(DataError, match=r"array 3: .*not finite"):
        wordrec.evaluate(arrays, "mfcc", **options)
    with pytest.raises(SettingError, match="Labels go in words="):
        wordrec.evaluate(arrays, labels["words"])


def test_arrays_need_no_cache_to_reach_a_worker(tones, monkeypatch):
    monkeypatch.setenv("WORDREC_CACHE_MB", "0")
    corpus = wordrec.load_corpus(tones)[::2]
    arrays = [soundfile.read(utterance.path)[0] for utterance in corpus]
    words = [utterance.word for utterance in corpus]
    with pytest.warns(WordrecWarning, match="Speakers are unknown"):
        result = wordrec.evaluate(arrays, words=words, sample_rate_hz=8000, cache=False, jobs=1)
    assert result.accuracy == 1


@pytest.mark.slow
def test_every_warning_is_a_caveat_in_the_report_and_the_record(cli, tones, tmp_path):
    rows = [f"{u.path},{u.word},{u.speaker}" for u in wordrec.load_corpus(tones)]
    (tmp_path / "m.csv").write_text(
        "\n".join(["path,word,speaker", *rows, "gone.wav,1,ann", rows[0].replace(",0,", ",rare,")])
    )
    flags = ["--system=mfcc", "--folds=random:2", "--skip-bad", "--no-audio", "--jobs=1"]
    outcome = cli("evaluate", tmp_path / "m.csv", *flags, "-o", tmp_path / "out")
    caveats = json.loads((tmp_path / "out/results.json").read_bytes())["caveats"]
    assert len(caveats) == outcome.err.count("warning: ")
    page = (tmp_path / "out/report.html").read_text("utf-8").partition("<nav>")[0]
    for words in ("not speaker-independent", "gone.wav", "no training tokens"):
        assert words in page and words in "".join(caveats)


@pytest.mark.slow
def test_rooms_and_microphones_are_conditions(cli, tones, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    response = np.random.default_rng(0).normal(size=4000) * np.exp(-np.arange(4000) / 1500)
    soundfile.write("hall, big.wav", response / 5, 8000)
    flags = [
        "--test-room=none,simulated",
        "--test-room=hall, big.wav",
        "--test-microphone=none,simulated",
    ]
    command = ["compare", tones, "--system=fbe", "--folds=test:ann", "--jobs=1", "--json"]
    assert [result["condition"] for result in cli(*command, *flags).json["results"]] == [
        "clean",
        "microphone",
        "room",
        "room, microphone",
        "room hall, big",
        "room hall, big, microphone",
    ]
    result = wordrec.evaluate(tones, "fbe", test_room="hall, big.wav", folds="test:ann", jobs=1)
    assert result.trial.test.room == str(tmp_path / "hall, big.wav")
    with pytest.raises(SettingError, match="both be called 'room hall'"):
        wordrec.compare(tones, ["fbe"], test_room=["a/hall", "b/hall"])


def test_a_plain_savefig_cuts_off_no_label(study):
    for figure in (study.plot_accuracy(), study.plot_snr(), study.results[1].plot_confusions()):
        figure.savefig(data := io.BytesIO(), format="png")
        image = imread(io.BytesIO(data.getvalue()))
        assert min(image[[0, -1]].min(), image[:, [0, -1]].min()) == 1 > image.min()
