"""Whole commands on real speech. The floors lie a little under the figures in docs/results.md."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

import wordrec
from benchmarks import labels, spotting
from benchmarks.robustness import Bench, whispered
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.corpus import write_manifest
from wordrec.experiment.label_check import check_labels
from wordrec.experiment.runner import RunOptions
from wordrec.pipeline.spotting.detections import spotted_in
from wordrec.recognizer import trained_model_of


@pytest.fixture(scope="module")
def commands(shared):
    return wordrec.load_corpus(shared / "corpora" / "arabic-commands")


@pytest.fixture(scope="module")
def commands_model(commands, tmp_path_factory):
    """The default system, trained without fold 1."""
    path = tmp_path_factory.mktemp("commands") / "commands.wordrec"
    wordrec.train([each for each in commands if each.fold != "1"]).save(path)
    return path


def test_new_speakers_are_recognised_with_a_calibrated_confidence(commands, commands_model):
    tests = [each for each in commands if each.fold == "1"]
    heard = wordrec.load(commands_model).recognize_all(tests)
    accuracy = sum(a.word == b.word for a, b in zip(heard, tests, strict=True)) / len(tests)
    assert accuracy > 0.95
    assert sum(each.confidence for each in heard) / len(heard) == pytest.approx(accuracy, abs=0.03)


def test_noises_get_a_low_confidence_and_are_rejected(shared, commands_model):
    generator, times_s = np.random.default_rng(0), np.arange(16000) / 16000
    hiss, room = generator.normal(0, 0.1, 16000), generator.normal(0, 1e-3, 16000)
    noises = [
        hiss,
        np.cumsum(room),
        room + hiss * (abs(times_s - 0.5) < 0.15),
        room + hiss * np.exp(-abs(times_s - 0.5) / 0.02),
        room + 0.3 * np.sin(2 * np.pi * 440 * times_s),
        soundfile.read(shared / "corpora" / "noise" / "boiler.flac", 16000)[0],
    ]
    heard = wordrec.load(commands_model).recognize_all(noises, 16000, reject=True)
    assert [(each.word, each.confidence < 0.1) for each in heard] == [(None, True)] * len(noises)


def test_every_form_of_one_recording_gives_its_word(shared, commands_model, cli):
    forms = [shared / "audio-forms" / "clean.wav", *(shared / "audio-forms" / "same").iterdir()]
    outcome = cli("recognize", commands_model, *forms, "--json")
    assert (outcome.status, len(forms)) == (0, 28)
    assert {line["path"]: line["word"] for line in outcome.json_lines} == dict.fromkeys(
        map(str, forms), "seven"
    )


def test_every_unusable_form_is_named(shared, commands_model, cli):
    forms = list((shared / "audio-forms" / "refuse").iterdir())
    outcome = cli("recognize", commands_model, *forms, "--json")
    assert (outcome.status, len(forms)) == (1, 7)
    for path, line in zip(forms, outcome.json_lines, strict=True):
        assert path.name in line["error"]


@pytest.mark.parametrize(("system", "floor"), [("dcsc", 0.92), ("mfcc", 0.89), ("fbe", 0.87)])
def test_letters_by_held_out_speakers(system, floor, shared, cli):
    letters = shared / "corpora" / "an4-letters"
    outcome = cli("evaluate", letters, "--system", system, "--folds", "test:isolet1", "--json")
    assert outcome.json["total"] == len(list((letters / "isolet1").rglob("*.flac")))
    assert outcome.json["accuracy"] > floor


def test_the_confidence_is_calibrated_on_letters_that_sound_alike(shared, cli):
    letters = shared / "corpora" / "an4-letters"
    outcome = cli("evaluate", letters, "--folds", "test:isolet1", "--confidence", "--json")
    assert outcome.json["calibration_error"] < 0.03


def test_one_take_of_a_speakers_own_words_is_enough(commands):
    speakers = commands.speakers[:3]
    own = wordrec.Corpus(u for u in commands if u.speaker in speakers and u.path.stem[-1] in "145")
    result = wordrec.evaluate(own, "few-takes", folds="speaker-dependent:1:2", jobs=1)
    assert result.total == 240
    assert result.accuracy > 0.9


@pytest.fixture(scope="module")
def one_voice(commands):
    """`few-takes` on three takes of one speaker, and the fourth take of the rest of fold 1."""
    speaker = next(each.speaker for each in commands if each.fold == "2")
    takes = [u for u in commands if u.speaker == speaker and u.path.stem[-1] in "123"]
    others = [u for u in commands if u.fold == "1" and u.path.stem.endswith("4")]
    return wordrec.train(takes, system="few-takes", jobs=1), others


def test_one_voices_takes_serve_other_voices_in_other_rooms_and_by_telephone(shared, one_voice):
    model, tests = one_voice
    bench, words = Bench(shared, 1), [each.word for each in tests]
    clean = bench.degraded(tests, "clean")
    assert np.mean(bench.heard(model, clean) == words) > 0.92
    assert np.mean(bench.heard(model, bench.degraded(tests, "home")) == words) > 0.68
    line = signal.butter(4, [300, 3400], "band", fs=8000, output="sos")
    calls = [signal.sosfilt(line, signal.resample_poly(samples, 1, 2)) for samples in clean]
    with pytest.warns(wordrec.WordrecWarning):
        assert np.mean(bench.heard(model, calls, 8000) == words) > 0.88


def test_a_words_times_leave_out_the_margin_that_a_stream_hears(one_voice):
    model, tests = one_voice
    samples = soundfile.read(tests[0].path, dtype="float32")[0]
    samples = np.pad(samples, 16000) + np.random.default_rng(0).normal(
        0, 1e-3, len(samples) + 32000
    )
    heard = model.recognize(samples, 16000)
    start, stop = Endpointer(margin_ms=120).find(np.float32(samples), 16000)
    assert (heard.start_s, heard.end_s) == pytest.approx((start / 16000, stop / 16000), abs=0.011)


def test_few_takes_learns_whispers_and_clicks(commands, default_case):
    generator = np.random.default_rng(0)
    own = [u for u in commands if u.speaker == commands.speakers[-1] and u.word < "move"]
    audio = [whispered(soundfile.read(each.path)[0], generator) for each in own]
    words = [each.word for each in own]
    for path in sorted((default_case("mouth-sounds") / "corpus").glob("*/[0-4].wav")):
        audio.append(soundfile.read(path)[0])
        words.append(path.parent.name)
    takes, tests = (
        [row for row in range(len(words)) if (row % 5 < 3) == is_take] for is_take in (True, False)
    )

    model = wordrec.train(
        [audio[row] for row in takes],
        [words[row] for row in takes],
        sample_rate_hz=16000,
        system="few-takes",
    )
    missed = [words[row] for row in tests if model.recognize(audio[row], 16000).word != words[row]]
    assert len(missed) <= 1 and not {"hiss", "shush", "tut"} & set(missed)


def test_few_takes_of_single_words_transcribe_a_string(shared):
    own = [u for u in wordrec.load_corpus(shared / "corpora" / "fsdd") if u.speaker == "jackson"]
    model = wordrec.train([u for u in own if 5 <= u.take < 8], system="few-takes", jobs=1)
    said = [next(u for u in own if (u.word, u.take) == (digit, 20)) for digit in "31415926"]
    samples = np.concatenate([np.pad(soundfile.read(each.path)[0], 800) for each in said])
    assert model.transcribe(samples, 8000).text == "3 1 4 1 5 9 2 6"


def test_adapting_halves_a_new_speakers_errors(shared):
    digits = wordrec.load_corpus(shared / "corpora" / "fsdd")
    others = [each for each in digits if each.speaker != "george" and each.take < 15]
    own = [each for each in digits if each.speaker == "george"]
    model = wordrec.train(others, settings={"training.calibrate": False})
    adapted = wordrec.adapt(model, [each for each in own if each.take == 0])
    tests = [each for each in own if each.take > 0]
    before, after = (
        sum(a.word != b.word for a, b in zip(each.recognize_all(tests), tests, strict=True))
        for each in (model, adapted)
    )
    assert after < before / 2


@pytest.fixture(scope="module")
def ten_commands(commands):
    """`accurate` on ten of the words, and fold 1's tokens of those and of ten others."""
    known, unknown = commands.words[:20:2], commands.words[1:20:2]
    training = [each for each in commands if each.fold != "1" and each.word in known]
    tests = ([u for u in commands if u.fold == "1" and u.word in own] for own in (known, unknown))
    return wordrec.train(training[::2], system="accurate"), *tests


def test_accurate_holds_up_in_a_noisy_room_that_it_has_not_heard(shared, ten_commands):
    model, tests, _ = ten_commands
    bench, words = Bench(shared, None), [each.word for each in tests]
    assert np.mean(bench.heard(model, bench.degraded(tests, "clean")) == words) > 0.98
    assert np.mean(bench.heard(model, bench.degraded(tests, "all")) == words) > 0.85


def test_accurate_keeps_quiet_at_other_words_and_at_noise(shared, ten_commands):
    model, tests, others = ten_commands
    kept, taken = (
        np.mean([each.word is not None for each in model.recognize_all(own, reject=True)])
        for own in (tests, others)
    )
    assert kept > 0.9
    assert taken < 0.22  # one in ten is "cancel", which in Arabic is nearly the known "close"
    listener = wordrec.Listener(model, 16000)
    for noise in Bench(shared, None).noises:
        assert [each for each in [*listener.feed(noise), *listener.finish()] if each.word] == []


def test_a_word_whose_pitch_a_room_has_smeared_is_still_heard(ten_commands, monkeypatch):
    model, tests, _ = ten_commands
    some, listener = tests[::30], wordrec.Listener(model, 16000)
    expected = [each.word for each in model.recognize_all(some, reject=True)]
    for module in ("listening", "pipeline.front_end.specs"):
        monkeypatch.setattr(f"wordrec.{module}.has_voice", lambda *_: False)
    assert [each.word for each in model.recognize_all(some, reject=True)] == expected
    streams = ([*listener.feed(soundfile.read(u.path)[0]), *listener.finish()] for u in some)
    right = [u.word in [each.word for each in own] for u, own in zip(some, streams, strict=True)]
    assert np.mean(right) > 0.8


def test_the_threshold_does_not_depend_on_what_the_words_are_called(commands):
    some = [each for each in commands if each.word in commands.words[:12] and each.fold != "1"]
    thresholds = []
    for seed in range(3):
        names = dict(zip(commands.words, np.random.default_rng(seed).permutation(40), strict=True))
        renamed = [replace(each, word=f"w{names[each.word]:02}") for each in some]
        # With one Gaussian a state there is no clustering, whose seeds go by the words' order.
        thresholds.append(wordrec.train(renamed, settings={"backend.mixtures": 1}).threshold)
    assert np.ptp(thresholds) < 1e-3


def test_connected_words_by_new_speakers(shared):
    strings = wordrec.load_corpus(shared / "corpora" / "an4" / "train.csv")
    tested = set(strings.speakers[::4])
    corpus = wordrec.Corpus(replace(u, fold=str(u.speaker in tested)) for u in strings)
    result = wordrec.evaluate(corpus, "connected", folds="test:True")
    assert result.wer < 0.075


def test_wrong_labels_and_noises_are_listed_and_few_right_labels(shared, commands):
    corpus, wrong = labels.relabelled(commands, 0)
    noises = [
        wordrec.Utterance(path, beside.word, beside.speaker, start_s=2, end_s=3)
        for path, beside in zip(
            sorted((shared / "corpora" / "noise").glob("*.flac")), corpus[::37], strict=False
        )
    ]
    check = check_labels(wordrec.Corpus([*corpus, *noises]), RunOptions())
    listed = {each.utterance: each.heard for each in check.doubtful}
    assert {listed.pop(noise) for noise in noises} == {None}
    assert len(wrong & listed.keys()) >= 0.95 * len(wrong)
    assert len(listed.keys() - wrong) < 0.01 * (len(corpus) - len(wrong))
    assert check.homophones == []


def test_one_wrong_take_among_three_is_the_one_doubtful_label(shared, cli, tmp_path):
    digits = wordrec.load_corpus(shared / "corpora" / "fsdd")
    corpus, (wrong,) = labels.with_one_wrong_take(digits, "jackson", 0)
    write_manifest(corpus, tmp_path / "takes.csv")
    listed = cli("inspect", tmp_path / "takes.csv", "--check-labels", "--json").json
    (doubt,) = listed["doubtful_labels"]
    assert Path(doubt["path"]).resolve() == wrong.path.resolve()
    assert (doubt["word"], doubt["heard"]) == (wrong.word, wrong.path.name[0])


@pytest.mark.parametrize("word_count", [1, 8])
def test_takes_that_are_like_no_word_are_doubted(shared, commands, cli, tmp_path, word_count):
    words = ["down", *commands.words[:7]][:word_count]
    takes = [u for u in commands if u.speaker == commands.speakers[2] and u.word in words]
    talk = min((shared / "corpora" / "talk" / "train").iterdir())
    for source in (shared / "corpora" / "noise" / "boiler.flac", talk)[:word_count]:
        takes.append(wordrec.Utterance(source, "down", takes[0].speaker, start_s=2, end_s=3))
    write_manifest(wordrec.Corpus(takes), tmp_path / "takes.csv")
    listed = cli("inspect", tmp_path / "takes.csv", "--check-labels", "--json").json
    doubts = [(each["start"], each["word"], each["heard"]) for each in listed["doubtful_labels"]]
    assert doubts == min(word_count, 2) * [(2, "down", None)]


def test_tones_are_recognised_in_new_voices_only_with_pitch(reported, cli, tmp_path):
    sweep = {"steps.pitch": [False, True]}
    without, with_pitch = wordrec.compare(reported / "tones", sweep=sweep, jobs=1).results
    assert without.accuracy < 0.5 < 0.9 <= with_pitch.accuracy
    trained = cli("train", reported / "tones", "-o", tmp_path / "m", "--set", "steps.pitch=true")
    assert (trained.status, "warning" in trained.err) == (0, False)


def test_homophones_are_named_by_train_inspect_and_the_report(reported, cli, tmp_path):
    corpus = reported / "homophones"
    assert "held-out models: 'to' and 'two'." in cli("train", corpus, "-o", tmp_path / "m").err
    assert cli("inspect", corpus, "--check-labels", "--json").json["homophones"] == [["to", "two"]]
    cli("evaluate", corpus, "-o", tmp_path / "results")
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "sound the same: <bdi>to</bdi> and <bdi>two</bdi>." in page


@pytest.mark.parametrize("system", ["dcsc", "accurate"])
def test_a_wake_word_is_heard_alone_and_between_other_words(reported, cli, tmp_path, system):
    folder = reported / "wake-word"
    takes, others = sorted((folder / "corpus/wake-word").iterdir()), folder / "corpus/not-wake-word"
    wordrec.train(takes, ["wake"] * 10, system=system, not_words=others).save(tmp_path / "m")
    for name in ("alone", "before", "between"):
        assert len(cli("listen", tmp_path / "m", folder / f"{name}.wav", "--json").json_lines) == 5


def test_a_wake_word_from_five_takes_is_cut_out_whole_in_other_voices(shared):
    takes = list(wordrec.load_corpus(shared / "corpora/wake-words/computer-train.csv"))
    talk = sorted((shared / "corpora/talk/train").iterdir())[:8]
    with pytest.warns(wordrec.WordrecWarning, match="few-takes"):
        trained = trained_model_of(wordrec.train(takes[:5], system="accurate", not_words=talk))
    is_whole = []
    for samples in (soundfile.read(each.path, dtype="float32")[0] for each in takes[60:]):
        start, stop = Endpointer(margin_ms=0).find(samples, 16000)
        beside = np.resize(samples[start:stop][::-1], 8000)
        mixed = np.concatenate([beside, samples[start:stop], beside])
        sounds = (each.sound for each, _ in spotted_in(trained, [(mixed, 16000)]))
        cuts = ((sound.offset, sound.offset + len(sound.samples)) for sound in sounds)
        is_whole.append(any(a < 8000 + 1600 and b > len(mixed) - 8000 - 3200 for a, b in cuts))
    assert np.mean(is_whole) > 0.88


def test_commands_are_heard_while_somebody_talks(shared, ten_commands, tmp_path):
    model, tests, _ = ten_commands
    scenes = spotting.Scenes(shared, tmp_path)
    scene = scenes.scene("commands", tests[::5], "talk")
    heard = spotting.listen_with(model, soundfile.read(scene, dtype="float32")[0], threshold=0.1)
    assert scenes.script["score"](scene, [each._asdict() for each in heard])["missed_percent"] < 20
    assert spotting.listen_with(model, scenes.talk[: 180 * 16000]) == []
