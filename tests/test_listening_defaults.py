"""What a listener hears with no negatives and no options, on real speech."""

import numpy as np
import pytest
import soundfile

import wordrec
from benchmarks import spotting
from tests.vowels import RATE_HZ, said
from wordrec import DataError, SettingError
from wordrec._support.archive import read_archive, write_archive
from wordrec.audio.resampling import resample
from wordrec.features.bottleneck.stream import EncoderStream

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")]


def heard(model, samples, **options):
    listener = wordrec.Listener(model, RATE_HZ, **options)
    return [each.word for each in [*listener.feed(samples), *listener.finish()] if each.word]


def read(path):
    return soundfile.read(path, dtype="float32")[0]


def share_heard(model, clips):
    noise = np.random.default_rng(0).normal(0, 1e-4, 10 * RATE_HZ)
    padded = (np.pad(clip, RATE_HZ // 2) for clip in clips)
    return np.mean([bool(heard(model, clip + noise[: len(clip)])) for clip in padded])


@pytest.fixture(scope="module")
def talk(shared):
    return np.concatenate([read(path) for path in sorted((shared / "corpora/talk/test").iterdir())])


@pytest.fixture(scope="module")
def computer(shared):
    """A model of five takes, and other people's takes without their silences."""
    takes = list(wordrec.load_corpus(shared / "corpora/wake-words/computer-train.csv"))
    model = wordrec.train(takes[:5], system="few-takes", jobs=1)
    return model, [spotting.trimmed(each) for each in takes[50:]]


@pytest.fixture(scope="module")
def six_commands(shared):
    corpus = wordrec.load_corpus(shared / "corpora/speech-commands")
    words = ("up", "down", "left", "right", "go", "stop")
    return [each for each in corpus if each.word in words and each.fold == "3"]


def test_a_wake_word_from_five_takes_is_heard_and_talk_is_not(computer, talk):
    model, others = computer
    assert share_heard(model, others) >= 0.96
    assert len(heard(model, talk)) <= 2


def test_it_is_heard_faster_but_not_in_part(computer):
    model, others = computer
    assert share_heard(model, [resample(each, 1.3 * RATE_HZ, RATE_HZ) for each in others]) >= 0.9
    assert share_heard(model, [part for each in others for part in spotting.parts(each)]) <= 0.2


def test_recognize_rejects_other_words_for_a_wake_word(shared, computer):
    model, others = computer
    strangers = list(wordrec.load_corpus(shared / "corpora/speech-commands-other-words"))[::4]
    assert np.mean([h.confidence for h in model.recognize_all(strangers)]) < 0.1
    kept = model.recognize_all(others, RATE_HZ, reject=True)
    assert np.mean([each.word is not None for each in kept]) >= 0.9


def test_a_wake_word_stays_one_when_a_command_is_added(computer, six_commands, talk, tmp_path):
    model, others = computer
    stops = [each for each in six_commands if each.word == "stop"]
    wordrec.add_words(model, stops[:20], jobs=1).save(tmp_path / "grown")
    grown = wordrec.load(tmp_path / "grown")

    def in_a_sentence(word):
        beside = np.tile(talk[RATE_HZ : 3 * RATE_HZ // 2], 3)  # with no pause in it
        return np.concatenate([beside, word * beside.std() / word.std(), beside])

    assert sum(heard(grown, in_a_sentence(each)) == ["computer"] for each in others[:20]) >= 17
    commands = [spotting.trimmed(each) for each in stops[20:40]]
    assert not any(heard(grown, in_a_sentence(each)) for each in commands)
    assert share_heard(grown, commands) >= 0.8

    lefts = [each for each in six_commands if each.word == "left"]
    strangers = [each for each in six_commands if each.word in ("down", "go")][::3]
    found = wordrec.add_words(grown, lefts[:20], jobs=1).recognize_all(strangers, reject=True)
    assert np.mean([each.word is not None for each in found]) < 0.15


def test_the_encoder_hears_each_sample_once_however_the_stream_is_cut(computer, talk, monkeypatch):
    model, others = computer
    samples = np.concatenate([talk[:32000], others[0], talk[32000:64000], others[1]])
    listener, counts, feed = wordrec.Listener(model, RATE_HZ), [], EncoderStream.feed

    def counted(stream, fed, is_last=False):
        counts.append(len(fed))
        return feed(stream, fed, is_last)

    monkeypatch.setattr(EncoderStream, "feed", counted)
    whole = [*listener.feed(samples), *listener.finish()]
    assert (sum(counts), [each.word for each in whole]) == (len(samples), ["computer"] * 2)
    chunks = np.array_split(samples, 701)
    assert [each for own in chunks for each in listener.feed(own)] + listener.finish() == whole


def test_the_background_gives_other_rates_of_false_alarms(computer, talk):
    model, _ = computer
    assert 5 < len(heard(model, talk, false_alarms_per_hour=60)) < 60


def test_a_rate_for_the_listener_leaves_clips_alone_and_outlasts_a_change(six_commands, talk):
    takes, strangers = ([u for u in six_commands if (u.word == "go") == is_go] for is_go in (0, 1))
    usual, lenient = (
        wordrec.train(takes[::6], system="few-takes", false_alarms_per_hour=rate, jobs=1)
        for rate in (None, 40)
    )
    clips = [each.recognize_all(strangers, reject=True) for each in (usual, lenient)]
    assert clips[0] == clips[1]
    smaller = wordrec.remove_words(lenient, "up")
    alarms = [len(heard(each, talk)) for each in (usual, lenient, smaller)]
    assert alarms[0] <= 1 and 3 <= min(alarms[1:]) <= max(alarms[1:]) <= 35


def test_commands_are_reported_within_half_a_second(shared, six_commands, tmp_path):
    model = wordrec.train(six_commands[::4], system="few-takes", jobs=1)
    corpus = wordrec.load_corpus(shared / "corpora/speech-commands")
    tests = [each for each in corpus if each.word in model.words and each.fold == "2"][::5]
    scene = spotting.Scenes(shared, tmp_path).scene("commands", tests, "quiet")
    found = spotting.listen_with(model, samples := read(scene), counts_work=False)
    delays_s = np.array(list(spotting.delays_s(scene, samples, found)))
    assert len(delays_s) > 0.88 * len(tests)
    assert np.mean(delays_s <= 0.5) >= 0.95


@pytest.mark.parametrize("system", ["few-takes", "dcsc", "dtw"])
def test_a_phrase_with_a_pause_is_heard_whole(default_case, system):
    folder = default_case("pause-in-a-phrase")
    model = wordrec.train(folder / "own", system=system, jobs=1)
    assert heard(model, read(folder / "stream.wav")) == (folder / "stream.txt").read_text().split()


@pytest.mark.parametrize("system", ["few-takes", "dcsc", "dtw"])
def test_hisses_and_clicks_are_words_like_any_other(default_case, system):
    folder = default_case("mouth-sounds")
    model = wordrec.train(folder / "corpus", system=system, jobs=1)
    listener = wordrec.Listener(model, RATE_HZ)
    found = [each for each in listener.feed(read(folder / "stream.wav")) if each.word]
    kinds = ["hiss", "shush", "tut"] * 5
    assert len(found) >= 14
    assert all(each.word == kinds[round(each.start_s / 4.28) - 1] for each in found)


def test_split_finds_hisses_and_clicks(default_case, cli, tmp_path):
    cli("split", *sorted((default_case("mouth-sounds") / "memos").iterdir()), "-o", tmp_path / "c")
    words = [each.word for each in wordrec.load_corpus(tmp_path / "c")]
    assert sorted(words) == ["hiss"] * 10 + ["shush"] * 10 + ["tut"] * 10


@pytest.mark.parametrize("system", ["few-takes", "dcsc", "mfcc", "dtw"])
def test_plucked_notes_are_no_words(default_case, six_commands, system):
    model = wordrec.train(six_commands[::2], system=system, jobs=1)
    assert heard(model, read(default_case("plucked-notes") / "notes.wav")) == []


@pytest.mark.parametrize("system", ["mfcc", "dtw"])
def test_a_wake_word_that_has_heard_no_other_speech_needs_a_threshold(cli, tmp_path, system):
    takes = [said(["ah"], seed=seed) for seed in range(8)]
    model = wordrec.train(takes, ["ah"] * 8, sample_rate_hz=RATE_HZ, system=system)
    with pytest.raises(SettingError, match=r"no other speech.*--threshold"):
        wordrec.Listener(model, RATE_HZ)
    assert heard(model, takes[0], threshold=0.3) == ["ah"]
    if system == "mfcc":
        model.save(path := tmp_path / "m")
        flags = "-o", tmp_path / "c", "--target", "c"
        refused = cli("export", path, *flags)
        assert (refused.status, "no other speech" in refused.err) == (2, True)
        assert cli("export", path, *flags, "--threshold", 0.25).status == 0
        assert "WORDREC_THRESHOLD 0.25f" in (tmp_path / "c/model.h").read_text()


@pytest.mark.parametrize(
    "change", [{"weights": [1.0]}, {"biases": []}, {"false_alarms": None}, {"even_bias": 1e99}]
)
def test_an_altered_decision_is_refused(computer, tmp_path, change):
    computer[0].save(tmp_path / "m")
    header, arrays = read_archive(tmp_path / "m")
    write_archive(tmp_path / "altered", header | {"decision": header["decision"] | change}, arrays)
    with pytest.raises(DataError, match="altered"):
        wordrec.load(tmp_path / "altered")
