"""Normalising speakers and adapting to them: in models, in experiments and in their tables."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, SPEAKERS, labelled, spoken
from wordrec import DataError, SettingError, WordrecWarning
from wordrec.audio.resampling import resample
from wordrec.corpus import Corpus, write_manifest
from wordrec.experiment import tasks
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.recognizer import trained_model_of

pytestmark = pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
METHODS = ["cmvn", "vtln", "fmllr"]
SMALL = {"backend.mixtures": 1}
FMLLR = SMALL | {"speakers.normalisation": "fmllr"}
MFCC = {"features.type": "mfcc", "steps.deltas": 2, "backend.states": 10, "backend.mixtures": 1}


@pytest.fixture(scope="module")
def corpus(tones):
    return wordrec.load_corpus(tones)


@pytest.fixture(scope="module")
def model(corpus):
    return wordrec.train(corpus, system="mfcc", settings=FMLLR, jobs=1)


@pytest.fixture(scope="module")
def letters(shared):
    return wordrec.load_corpus(shared / "corpora" / "an4-letters")


def heard(model, audio, speakers=None):
    return [each.alternatives for each in model.recognize_all(audio, RATE_HZ, speakers=speakers)]


def test_one_clip_is_recognised_as_by_a_model_without_normalisation(corpus, model):
    plain = wordrec.train(corpus, system="mfcc", settings=SMALL, jobs=1)
    audio, _ = labelled(takes=[9], speaker=5)
    assert model.recognize_all(audio, RATE_HZ) == plain.recognize_all(audio, RATE_HZ)
    assert heard(model, audio, ["a", None, "b", None, "c"]) == heard(plain, audio)
    assert heard(model, audio, ["a"] * 5) != heard(plain, audio)


def test_a_speakers_scores_depend_on_their_own_utterances_and_not_on_the_order(model):
    ann, bob = labelled(speaker=5)[0], labelled(speaker=8)[0]
    alone = heard(model, ann, ["ann"] * 20)
    mixed = [each for pair in zip(bob, ann[::-1], strict=True) for each in pair]
    among_others = heard(model, mixed, ["bob", "ann"] * 20)[1::2][::-1]
    for first, second in zip(alone, among_others, strict=True):
        assert dict(first) == pytest.approx(dict(second), abs=1e-3)


def test_bad_audio_among_a_speakers_keeps_its_place(model):
    audio = [spoken("0"), np.zeros(800), spoken("1"), spoken("2")]
    found = model.recognize_all(audio, RATE_HZ, skip_bad=True, speakers=["ann"] * 4)
    assert [each.word for each in found] == ["0", None, "1", "2"]


def test_speakers_must_be_a_list_as_long_as_the_audio(model, tone_model):
    audio = [spoken("0"), spoken("1")]
    with pytest.raises(DataError, match="2 utterances and 1 speakers"):
        model.recognize_all(audio, RATE_HZ, speakers=["ann"])
    with pytest.raises(DataError, match="is a list"):
        model.recognize_all(audio, RATE_HZ, speakers="me")
    with pytest.warns(WordrecWarning, match="`speakers` is ignored"):
        wordrec.load(tone_model).recognize_all(audio, RATE_HZ, speakers=["ann", "ann"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "method", "settings"),
    [
        *(("mfcc", method, {}) for method in METHODS),
        ("dtw", "fmllr", {}),
        ("segment-network", "cmvn", {}),
        ("mfcc", "vtln", {"steps.principal_components": 8, "steps.pitch": True}),
        ("mfcc", "fmllr", {"training.noise_robust": True, "training.noise_snrs_db": [10]}),
        ("accurate", "fmllr", {"training.copies": 1}),
    ],
)
def test_any_system_normalises_alike_before_and_after_saving(
    corpus, tmp_path, system, method, settings
):
    settings = settings | {"speakers.normalisation": method, "training.calibrate": False}
    trained = wordrec.train(corpus, system=system, settings=settings)
    trained.save(tmp_path / "m")
    audio, words = labelled(takes=[7, 8], speaker=2)
    normalised = heard(trained, audio, ["new"] * 10)
    assert [candidates[0].word for candidates in normalised] == words
    assert normalised != heard(trained, audio)
    assert heard(wordrec.load(tmp_path / "m"), audio, ["new"] * 10) == normalised


def test_an_edited_model_still_normalises(model, tmp_path):
    fewer = wordrec.remove_words(model, "0")
    grown = wordrec.add_words(fewer, *labelled("07", range(8)), sample_rate_hz=RATE_HZ)
    adapted = wordrec.adapt(grown, *labelled("1237", [8], speaker=2), sample_rate_hz=RATE_HZ)
    adapted.save(tmp_path / "m")
    audio, words = labelled("012347", [9, 10], speaker=1)
    loaded = wordrec.load(tmp_path / "m")
    normalised = heard(loaded, audio, ["me"] * 12)
    assert [candidates[0].word for candidates in normalised] == words
    assert normalised != heard(loaded, audio)


def test_score_normalises_as_a_fold_does_and_says_so(cli, corpus, tmp_path):
    result = wordrec.evaluate(
        corpus, "mfcc", settings=FMLLR, folds="test:dee", confidence=True, jobs=1
    )
    is_tested = [utterance.speaker == "dee" for utterance in corpus]
    trained = wordrec.train(corpus.select(~np.array(is_tested)), system="mfcc", settings=FMLLR)
    tests = corpus.select(is_tested)
    found = trained.recognize_all(tests, speakers=["dee"] * len(tests))
    assert [each.confidence for each in found] == pytest.approx(result.confidences.tolist())

    trained.save(tmp_path / "m")
    write_manifest(tests, tmp_path / "named.csv")
    cli("score", tmp_path / "m", tmp_path / "named.csv", "-o", tmp_path / "out", "--no-audio")
    decisions = (tmp_path / "out" / "decisions.csv").read_text().splitlines()[1:]
    assert [row.split(",")[-1] for row in decisions] == [f"{c:.4f}" for c in result.confidences]
    assert "mfcc [test audio]" in (tmp_path / "out" / "tables" / "accuracy.csv").read_text()

    write_manifest(Corpus(replace(each, speaker=None) for each in tests), tmp_path / "unnamed.csv")
    outcome = cli("score", tmp_path / "m", tmp_path / "unnamed.csv", "--json")
    assert outcome.json["test_speaker_data"] == []
    assert "needs isolated words and named speakers" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_shuffling_the_test_speakers_labels_changes_no_decision(letters, method):
    corpus = letters.select(utterance.fold in ("isolet2", "isolet3") for utterance in letters)
    tested = [utterance.word for utterance in corpus if utterance.fold == "isolet2"]
    others = iter(np.random.default_rng(0).permutation(tested).tolist())
    shuffled = [replace(u, word=next(others)) if u.fold == "isolet2" else u for u in corpus]
    settings = MFCC | {"speakers.normalisation": method}
    right, wrong = (
        wordrec.evaluate(each, settings=settings, folds="test:isolet2", jobs=1)
        for each in (corpus, shuffled)
    )
    assert right.accuracy > 0.8 > 0.2 > wrong.accuracy
    assert right.predicted == wrong.predicted


@pytest.mark.slow
def test_fmllr_removes_a_quarter_of_the_errors_on_the_letters_and_vtln_gains(letters):
    sweep = {"speakers.normalisation": ["none", "vtln", "fmllr"]}
    study = wordrec.compare(letters, sweep=sweep, settings=MFCC)
    plain, vtln, fmllr = (result.errors.sum() for result in study.results)
    assert fmllr < 0.75 * plain
    assert vtln < 0.9 * plain


@pytest.mark.slow
def test_normalising_lets_in_no_more_unknown_words(shared):
    commands, others = (
        wordrec.load_corpus(shared / "corpora" / name)
        for name in ("speech-commands", "speech-commands-other-words")
    )
    training = [utterance for utterance in commands if utterance.fold == "3"]
    model = wordrec.train(
        training, system="few-takes", settings={"speakers.normalisation": "fmllr"}
    )
    tests = [utterance for utterance in (*commands, *others) if utterance.fold in "24"]
    is_unknown = np.array([utterance.word not in model.words for utterance in tests])

    def accepted(speakers):
        found = model.recognize_all(tests, reject=True, speakers=speakers)
        return np.array([each.word is not None for each in found])[is_unknown].mean()

    assert accepted([utterance.speaker for utterance in tests]) < accepted(None) + 0.04


@pytest.mark.slow
def test_a_known_warp_is_recovered(letters):
    settings = MFCC | {"speakers.normalisation": "vtln", "training.calibrate": False}
    training = [utterance for utterance in letters if utterance.fold != "isolet2"]
    trained = trained_model_of(wordrec.train(training, settings=settings))
    normaliser = trained.sets[0].streams[0].adaptive.normaliser

    def warp_factor(speaker, speed):
        said = [utterance for utterance in letters if utterance.speaker == speaker]
        takes = [soundfile.read(utterance.path, dtype="float32")[0] for utterance in said]
        signals = [CachedSignal(resample(take, 16000 * speed, 16000), 16000) for take in takes]
        sequences = [signal.features(trained.front_ends[0]) for signal in signals]
        words = [trained.words.index(utterance.word) for utterance in said]
        return normaliser.transform(sequences, normaliser.state_means(sequences, words)).warp_factor

    speakers = sorted({utterance.speaker for utterance in letters if utterance.fold == "isolet2"})
    own = {speaker: warp_factor(speaker, 1) for speaker in speakers}
    for speed in (0.93, 1.07):
        found = [own[speaker] / warp_factor(speaker, speed) for speaker in speakers]
        assert np.mean(found) == pytest.approx(speed, abs=0.02)
    # Women's formants are higher, and so are scaled down.
    women, men = ([own[each] for each in speakers if each[0] == sex] for sex in "fm")
    assert np.mean(women) < np.mean(men) - 0.04


def test_every_point_of_an_adaptation_curve_tests_the_same_later_takes(corpus, monkeypatch):
    lessons = []
    adapt = tasks.with_new_speaker

    def noted(trained, data):
        lessons.append({(corpus[row].speaker, corpus[row].take) for row in data.rows.tolist()})
        return adapt(trained, data)

    monkeypatch.setattr(tasks, "with_new_speaker", noted)
    sweep = {"speakers.adaptation_takes": [0, 1, 3]}
    study = wordrec.compare(corpus, "mfcc", sweep=sweep, folds="speaker:2", jobs=1, cache=False)
    for result in study.results:
        assert sorted((u.speaker, u.take) for u in result.utterances) == [
            (speaker, 3) for speaker in SPEAKERS for _ in range(5)
        ]
    expected = [{(s, take) for take in range(count)} for s in SPEAKERS for count in (1, 3)]
    assert sorted(map(sorted, lessons)) == sorted(map(sorted, expected))
    assert [result.trial.test_speaker_data[-1:] for result in study.results] == [
        (),
        ("labels",),
        ("labels",),
    ]
    assert [row["test_speaker_data"] for row in study.rows()] == ["", *["audio and labels"] * 2]
    assert not study.is_sweep
    assert any("leaves 20 of the 80 test tokens" in caveat for caveat in study.caveats)


def test_adapting_in_a_fold_is_what_adapt_does(corpus):
    settings = SMALL | {"speakers.adaptation_takes": 2}
    result = wordrec.evaluate(corpus, "mfcc", settings=settings, folds="test:dee", jobs=1)
    trained = wordrec.train(
        [u for u in corpus if u.speaker != "dee"], system="mfcc", settings=SMALL
    )
    adapted = wordrec.adapt(trained, [u for u in corpus if u.speaker == "dee" and u.take < 2])
    found = adapted.recognize_all(result.utterances)
    leads = [each.alternatives[0].score - each.alternatives[1].score for each in found]
    assert result.margins.margins.tolist() == pytest.approx(leads, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "mark"),
    [("normalisation=cmvn", "[test audio]"), ("adaptation_takes=1", "[test labels]")],
)
def test_every_table_of_figures_says_what_was_used(cli, tones, tmp_path, setting, mark):
    command = ["compare", tones, "--features", "mfcc,fbe", "--set", f"speakers.{setting}"]
    command += ["--test-snr", "clean,-5", "--by", "word", "--confidence", "--jobs", 1]
    outcome = cli(*command, "--folds", "speaker:2", "-o", tmp_path, "--no-audio")
    assert "cannot be set beside plain speaker-independent ones" in outcome.err
    unmarked = [
        path.name
        for path in (tmp_path / "tables").glob("*.md")
        if mark[1:-1] not in path.read_text()
    ]
    assert unmarked == ["settings-that-differ.md"]
    assert mark in (tmp_path / "tables" / "accuracy-against-snr.csv").read_text()
    assert mark in (tmp_path / "figures" / "accuracy.svg").read_text()


def test_a_recipes_table_marks_the_rows_that_are_normalised(cli, tones, tmp_path):
    recipe = tmp_path / "r.toml"
    recipe.write_text(
        'system = "mfcc"\nrows = { sweep = "speakers.normalisation", values = ["none", "cmvn"] }'
    )
    cli("run", recipe, tones, "-o", tmp_path / "out", "--jobs", 1, "--no-audio")
    rows = (tmp_path / "out" / "tables" / "r.csv").read_text().splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == ["none", "cmvn [test audio]"]


@pytest.mark.parametrize("setting", [{"normalisation": "vtln"}, {"adaptation_takes": 1}])
def test_both_need_named_speakers_and_isolated_words(corpus, setting):
    unnamed = [replace(utterance, speaker=None) for utterance in corpus]
    with pytest.raises(DataError, match=f"speakers.{next(iter(setting))} needs named speakers"):
        wordrec.evaluate(unnamed, settings={"speakers": setting}, jobs=1)
    strings = [replace(utterance, is_sequence=True) for utterance in corpus]
    with pytest.raises(SettingError, match="for isolated words"):
        wordrec.evaluate(strings, settings={"speakers": setting}, jobs=1)


def test_what_cannot_be_done_is_refused(corpus):
    itakura = {"features.output": "autocorrelation", "steps.lifter": "none"}
    itakura |= {"backend.distance": "itakura"}
    with pytest.raises(DataError, match="needs named speakers"):
        wordrec.train(*labelled(), sample_rate_hz=RATE_HZ, settings=FMLLR)
    with pytest.raises(SettingError, match="cannot transform autocorrelations"):
        wordrec.System.load("lpc-dtw", itakura | {"speakers.normalisation": "cmvn"})
    with pytest.raises(DataError, match="nothing is left to test"):
        wordrec.evaluate(corpus, settings={"speakers.adaptation_takes": 4}, jobs=1)
    with pytest.raises(DataError, match="can be adapted"):
        wordrec.evaluate(corpus, "dtw", settings={"speakers.adaptation_takes": 1}, jobs=1)
    with pytest.raises(SettingError, match="swept but not tuned"):
        wordrec.evaluate(corpus, tune={"speakers.adaptation_takes": [0, 1]}, jobs=1)


def test_features_are_not_exported_as_if_they_were_normalised(cli, tones, tmp_path):
    setting = "speakers.normalisation=cmvn"
    outcome = cli("features", tones, "-o", tmp_path / "f.npz", "--set", setting)
    assert (outcome.status, "only in a trained model" in outcome.err) == (2, True)


def test_a_trained_model_says_that_adaptation_takes_do_not_apply(corpus):
    with pytest.warns(WordrecWarning, match="`wordrec adapt`"):
        trained = wordrec.train(corpus, system="mfcc", settings={"speakers.adaptation_takes": 1})
    assert trained.system.speakers.adaptation_takes == 0
