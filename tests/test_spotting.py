"""Hearing words over other speech, and within it."""

import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import stats

import wordrec
from tests.pipeline.model.test_file import KEPT
from tests.vowels import FORMANTS_HZ, RATE_HZ, hiss, placed, said, trained, vowel
from wordrec import DataError, SettingError, WordrecWarning
from wordrec._support.archive import read_archive, write_archive
from wordrec.backends import Hmm
from wordrec.pipeline.spotting.between_pauses import BetweenPauses
from wordrec.pipeline.spotting.detections import word_finder
from wordrec.recognizer import trained_model_of


@pytest.fixture(scope="module")
def model():
    return trained()


@pytest.fixture(scope="module")
def path(model, tmp_path_factory):
    model.save(path := tmp_path_factory.mktemp("spotting") / "m.wordrec")
    return path


def heard(model, samples, chunk=4001, **options):
    listener = wordrec.Listener(model, RATE_HZ, **options)
    chunks = (samples[first : first + chunk] for first in range(0, len(samples), chunk))
    found = [each for own in chunks for each in listener.feed(own)] + listener.finish()
    return [each for each in found if each.word]


def words(model, samples, **options):
    return [each.word for each in heard(model, samples, **options)]


def in_a_row(names, period_s):
    sounds = {1 + period_s * n: vowel(name, seed=n) for n, name in enumerate(names)}
    return placed(hiss(2 + period_s * len(names), 0.002), sounds)


def test_commands_must_stand_out_unless_they_may_be_anywhere(model):
    names = ["ah", "ee", "oo", "ah", "ee"]
    assert words(model, in_a_row(names, 0.45), threshold=0) == []
    assert words(model, in_a_row(names, 0.45), anywhere=True) == names


@pytest.mark.parametrize(("period_s", "pause_ms"), [(0.8, None), (0.6, 120)])
def test_a_command_does_not_hide_the_next(model, period_s, pause_ms):
    names = ["ah", "ee", "oo", "ah"]
    assert words(model, in_a_row(names, period_s), min_pause_ms=pause_ms) == names


@pytest.mark.parametrize(("gap_s", "expected"), [(0.35, []), (2.4, ["ee"])])
def test_a_sentences_first_word_does_not_make_its_second_a_command(model, gap_s, expected):
    sentence = np.concatenate([vowel("oo", 0.2, seed=n) for n in range(10)])
    sounds = {0.5: sentence, 3.4: vowel("ah"), 3.8 + gap_s: vowel("ee")}
    assert words(model, placed(hiss(8, 0.002), sounds), threshold=0) == expected


def test_a_soft_word_that_runs_on_from_a_loud_one_is_no_command(model):
    sounds = {1: vowel("ah"), 1.4: vowel("oo", 0.25) / 5, 1.65: vowel("ee") / 5}
    assert "ee" not in words(model, placed(hiss(3, 0.001), sounds))


def test_a_sound_too_brief_for_a_sentence_does_not_hide_the_next_command(model):
    for count, expected in [(1, ["ee"]), (6, [])]:
        burst = np.concatenate([vowel("oo", 0.2, seed=n) for n in range(count)])
        sounds = {3 - 0.2 * count: burst, 3.1: hiss(0.1, 0.1), 4.2: vowel("ee")}
        found = heard(model, placed(hiss(6, 0.002), sounds), threshold=0)
        assert [each.word for each in found if each.start_s > 4] == expected


def test_a_word_is_found_over_a_voice_that_never_pauses(model):
    behind = np.concatenate([vowel("oo", 0.2, seed=n) for n in range(30)]) / 10
    samples = placed(behind + hiss(6, 0.002), {2: vowel("ee"), 4: vowel("ah")})
    found = heard(model, samples, threshold=0)
    assert [each.word for each in found] == ["ee", "ah"]
    assert [each.start_s for each in found] == pytest.approx([2, 4], abs=0.1)
    assert heard(model, samples, 77, threshold=0) == found
    alone = model.recognize(samples[: 3 * RATE_HZ], RATE_HZ)
    assert (alone.word, alone.start_s) == ("ee", pytest.approx(2, abs=0.1))


@pytest.mark.slow
def test_memory_stays_constant(model):
    listener, samples, held = wordrec.Listener(model, RATE_HZ), said(["ah", "ee"] * 4), []
    tracemalloc.start()
    for _ in range(4):
        listener.feed(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < samples.nbytes / 10


def test_stored_models_and_templates_still_cut_words_at_pauses(tmp_path):
    wordrec.load(KEPT / "format2-hmm.wordrec").save(tmp_path / "again")
    for name in (KEPT / "format2-hmm.wordrec", tmp_path / "again", KEPT / "format3-dtw.wordrec"):
        stored = wordrec.load(name)
        assert isinstance(word_finder(trained_model_of(stored), RATE_HZ), BetweenPauses)
        with pytest.raises(SettingError, match="needs a model that spots keywords"):
            wordrec.Listener(stored, RATE_HZ, anywhere=True)


def test_an_added_word_is_spotted_at_its_own_length(model):
    takes = [placed(hiss(2, 0.002, seed=n), {0.5: vowel("ah", 0.8, seed=n)}) for n in range(6)]
    smaller = wordrec.remove_words(model, "ah")
    grown = wordrec.add_words(smaller, takes, ["long"] * 6, sample_rate_hz=RATE_HZ)
    assert trained_model_of(grown).durations_s == pytest.approx([0.4, 0.8, 0.4], abs=0.05)
    assert words(grown, takes[0]) == ["long"]


@pytest.mark.parametrize("durations_s", [[0.4], [0.4, 0.4, 0], [0.4, 0.4, 1e6]])
def test_impossible_durations_are_refused(path, tmp_path, durations_s):
    header, arrays = read_archive(path)
    write_archive(tmp_path / "m", {**header, "durations_s": durations_s}, arrays)
    with pytest.raises(DataError, match="durations are impossible"):
        wordrec.load(tmp_path / "m")


def test_saved_words_are_a_corpus_and_none_is_overwritten(cli, model, path, tmp_path):
    soundfile.write(tmp_path / "a.wav", said(["ah", "ee", "ah"]), RATE_HZ)
    for _ in range(2):
        assert cli("listen", path, tmp_path / "a.wav", "--save", tmp_path / "kept").status == 0
    clips = sorted((tmp_path / "kept").glob("*/*.wav"))
    assert [each.parent.name for each in clips] == ["ah"] * 4 + ["ee"] * 2
    assert [each.word for each in model.recognize_all(clips)] == ["ah"] * 4 + ["ee"] * 2
    assert cli("listen", path, tmp_path / "a.wav", "--save", tmp_path / "a.wav").status == 1


def test_score_listens_to_a_long_recording_with_timed_words(cli, path, tmp_path):
    soundfile.write(tmp_path / "long.wav", said(["ah", "ee", "oo"] * 3), RATE_HZ)
    # One word has the wrong label and the last has none: one miss, and two false alarms.
    labels = ["ah", "ee", "oo", "ee", "ee", "oo", "ah", "ee"]
    rows = (f"long.wav,{w},{0.3 + 1.2 * n},{1.3 + 1.2 * n}\n" for n, w in enumerate(labels))
    (tmp_path / "timed.csv").write_text("path,word,start,end\n" + "".join(rows))
    found = cli("score", path, tmp_path / "timed.csv", "--json").json["detection"]
    hours = 11.4 / 3600
    assert (found["miss_rate"], found["false_alarms_per_hour"]) == pytest.approx((1 / 8, 2 / hours))
    assert found["miss_rate_interval"] == pytest.approx(stats.binomtest(1, 8).proportion_ci())
    low, high = np.multiply(found["running_speech"]["per_hour_interval"], hours)
    assert (stats.poisson.sf(1, low), stats.poisson.cdf(2, high)) == pytest.approx((0.025, 0.025))


def test_strings_are_held_to_the_models_threshold(cli, model, path, tmp_path):
    grammar = "#JSGF V1.0; grammar g; public <s> = (ah | ee | oo)+;"
    samples = said(["ah", "ee"])
    assert words(model, samples, grammar=grammar) == ["ah ee"]
    header, arrays = read_archive(path)
    header["calibrations"][0]["threshold"] = 1.0
    write_archive(tmp_path / "strict", header, arrays)
    assert words(wordrec.load(tmp_path / "strict"), samples, grammar=grammar) == []
    soundfile.write(audio := tmp_path / "a.wav", samples, RATE_HZ)
    for name, flags, text in [
        (path, ["--reject"], "ah ee"),
        (tmp_path / "strict", [], "ah ee"),
        (tmp_path / "strict", ["--reject"], ""),
        (path, ["--threshold", 1], ""),
    ]:
        found = cli("transcribe", name, audio, "--json", *flags).json
        assert (found["text"], found["rejected"]) == (text, not text)


def test_a_stream_at_the_wrong_rate_is_told_of_raw_rate(model):
    with pytest.warns(WordrecWarning, match="another rate than 8000 Hz, give that with --raw-rate"):
        wordrec.Listener(model, 8000).feed(said(["ah"], 8000))


def test_few_takes_get_advice():
    takes = [said([word], seed=n) for n, word in enumerate(["ah", "ee"] * 4)]
    with pytest.warns(WordrecWarning, match="--system few-takes"):
        wordrec.train(takes, ["ah", "ee"] * 4, sample_rate_hz=RATE_HZ)


def test_a_knock_or_an_unknown_word_does_not_hide_the_next_command(model, monkeypatch):
    monkeypatch.setitem(FORMANTS_HZ, "eh", (550, 1800))
    sounds = {1: hiss(0.1, 0.3), 2: vowel("ah"), 4: vowel("eh"), 5.2: vowel("oo")}
    found = heard(model, placed(hiss(7, 0.002), sounds))
    assert [(round(each.start_s), each.word) for each in found] == [(2, "ah"), (5, "oo")]


def test_the_first_pass_pools_full_covariances_among_the_words_and_among_the_silences():
    generator = np.random.default_rng(0)
    tokens = [[generator.normal(w, 1 + w, (30, 3)).astype("f4") for _ in range(6)] for w in (0, 1)]
    hmms = Hmm(states=2, mixtures=1, silence=True, shrinkage=0).fit(tokens)
    _, means, covariances = (own[:, 0] for own in hmms.mixtures)
    pooled = [covariances[:4].mean(axis=0)] * 4 + [covariances[4]]
    densities = map(stats.multivariate_normal, means, pooled)
    expected = np.column_stack([each.logpdf(tokens[0][0]) for each in densities])
    np.testing.assert_allclose(hmms.frame_scores(tokens[0][0]), 0.15 * expected, rtol=1e-3)
