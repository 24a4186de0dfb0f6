"""Models that keep quiet at what is none of their words."""

import pytest
import soundfile

import wordrec
from tests.vowels import RATE_HZ, hiss, placed, said, vowel
from wordrec import DataError, SettingError, WordrecWarning
from wordrec.corpus.negatives import read_negatives
from wordrec.corpus.tokens import recording_of
from wordrec.pipeline.calibration.threshold import FalseAlarms
from wordrec.recognizer import trained_model_of

pytestmark = pytest.mark.slow


def takes(*words, count=12):
    labels = list(words) * count
    return [said([word], seed=100 + seed) for seed, word in enumerate(labels)], labels


def heard(model, samples, **options):
    listener = wordrec.Listener(model, RATE_HZ, **options)
    return [each.word for each in [*listener.feed(samples), *listener.finish()] if each.word]


@pytest.fixture(scope="module")
def chatter(tmp_path_factory):
    """A minute of two vowels that are no command."""
    path = tmp_path_factory.mktemp("chatter") / "chatter.wav"
    soundfile.write(path, said(["oo", "ee"] * 25, seed=500), RATE_HZ)
    return path


@pytest.fixture(scope="module", params=["dcsc", "dtw", "few-takes", "accurate"])
def one_word(request, chatter, tmp_path_factory):
    path = tmp_path_factory.mktemp("one") / "ah.wordrec"
    model = wordrec.train(
        *takes("ah"), sample_rate_hz=RATE_HZ, system=request.param, not_words=chatter, jobs=1
    )
    model.save(path)
    return model, path


def test_a_vocabulary_of_one_word_hears_it_and_nothing_else(one_word):
    model, path = one_word
    loaded = wordrec.load(path)
    assert heard(loaded, said(["oo", "ee"] * 5, seed=7)) == []
    assert len(heard(loaded, said(["ah"] * 10, seed=7))) >= 8
    assert loaded.threshold == model.threshold
    assert loaded.recognize(said(["oo"]), RATE_HZ) == model.recognize(said(["oo"]), RATE_HZ)


@pytest.mark.parametrize("system", ["dtw", "few-takes"])
def test_a_rate_of_false_alarms_is_kept_to_in_the_audio_that_was_not_trained_on(chatter, system):
    model = wordrec.train(*takes("ah"), sample_rate_hz=RATE_HZ, system=system, not_words=chatter)
    record = trained_model_of(model).false_alarms
    assert record.hours * 3600 == pytest.approx(30.3)
    fewest = 22 if system == "dtw" else 13  # a spotter passes over what is least like the word
    assert fewest <= len(record.confidences) <= 28
    tests = read_negatives(chatter, None, False).tests
    threshold = record.threshold(5.5 / record.hours)
    each = (heard(model, recording_of(own, None).samples, threshold=threshold) for own in tests)
    assert sum(map(len, each)) == 5
    with pytest.warns(WordrecWarning, match="0.5 min, which is too short to tell a rate of 2 an"):
        assert heard(model, said(["ah", "oo"]), false_alarms_per_hour=2) == ["ah"]


def test_the_commands_take_not_words_and_a_rate(cli, tones, chatter, tmp_path):
    model = tmp_path / "m.wordrec"
    flags = "--system", "dtw", "--not-words", chatter, "--false-alarms-per-hour", 900
    trained = cli("train", tones, "-o", model, *flags)
    assert (trained.status, "too short" in trained.err) == (0, False)
    loaded = wordrec.load(model)
    record = trained_model_of(loaded).false_alarms
    assert loaded.threshold == record.threshold(900)
    listened = cli("listen", model, chatter, "--false-alarms-per-hour", 1)
    assert (listened.status, "too short" in listened.err) == (0, True)
    at_most = cli("listen", model, chatter, "--threshold", record.threshold(1))
    assert listened.out == at_most.out


def test_thresholds_fall_as_more_alarms_are_allowed():
    record = FalseAlarms(2.0, (0.9, 0.5, 0.2))
    assert [record.threshold(rate) for rate in (0.4, 0.5, 1.2, 9)] == pytest.approx(
        [0.9, 0.5, 0.2, 0], abs=1e-3
    )
    assert record.threshold(0.4) > 0.9


def test_slips_get_advice(tone_model, chatter, tmp_path):
    model, audio = wordrec.load(tone_model), takes("ah", "ee", count=3)
    with pytest.raises(SettingError, match="train the model with --not-words"):
        wordrec.Listener(model, RATE_HZ, false_alarms_per_hour=1)
    with pytest.raises(SettingError, match="not both"):
        wordrec.Listener(model, RATE_HZ, threshold=0.5, false_alarms_per_hour=1)
    with pytest.raises(SettingError, match="needs --not-words"):
        wordrec.train(*audio, sample_rate_hz=RATE_HZ, false_alarms_per_hour=1)
    with pytest.raises(SettingError, match="must be above 0"):
        wordrec.train(*audio, sample_rate_hz=RATE_HZ, not_words=chatter, false_alarms_per_hour=0)
    (tmp_path / "broken.wav").write_bytes(b"not audio at all")
    with pytest.raises(DataError, match=r"broken\.wav"):
        wordrec.train(
            *audio, sample_rate_hz=RATE_HZ, system="few-takes", not_words=[chatter, tmp_path]
        )


def test_clips_are_learnt_whole_and_none_is_held_out(tmp_path):
    for number in range(16):
        clip = placed(hiss(1.2, 0.002, seed=number), {0.4: vowel("oo", seed=number)})
        soundfile.write(tmp_path / f"{number:02}.wav", clip, RATE_HZ)
    found = read_negatives(tmp_path, None, False)
    trained, tested = ({each.path for each in side} for side in (found.training, found.tests))
    assert (len(trained), len(found.clips), tested) == (16, 16, set())
    assert {(each.start_s, each.end_s) for each in found.training} == {(0, 1.2)}


@pytest.mark.parametrize(("count", "fate"), [(3, "rejected"), (8, "ignored")])
def test_words_that_run_together_are_explained_where_pauses_must_cut_them_out(count, fate):
    model = wordrec.train(*takes("ah", "ee", "oo"), sample_rate_hz=RATE_HZ, system="dtw")
    words = {2.5 + 0.6 * n: vowel(["ah", "ee", "oo"][n % 3], seed=n) for n in range(count)}
    message = f"seems to hold {count} words, but has no pause of 300 ms, so it was {fate}"
    with pytest.warns(WordrecWarning, match=message):
        assert heard(model, placed(hiss(10, 0.002), words)) == []
    assert len(heard(model, placed(hiss(10, 0.002), words), min_pause_ms=120, threshold=0)) == count


def test_noise_alone_cannot_set_a_rate_and_leaves_rejection_on(tmp_path):
    soundfile.write(tmp_path / "fan.wav", hiss(20, 0.05), RATE_HZ)
    options = {"not_words": tmp_path / "fan.wav", "false_alarms_per_hour": 1, "system": "mfcc"}
    with pytest.warns(WordrecWarning, match="too few sounds"):
        model = wordrec.train(*takes("ah", "ee"), sample_rate_hz=RATE_HZ, **options)
        assert heard(model, said(["oo"] * 3), false_alarms_per_hour=1) == []
    assert model.threshold > 0.1


def test_no_piece_that_is_trained_on_reaches_into_a_sound_that_is_tested(tmp_path):
    soundfile.write(tmp_path / "talk.wav", said(["oo", "ee"] * 11, seed=3), RATE_HZ)
    training, _, tests, *_ = read_negatives(tmp_path / "talk.wav", None, False)
    assert (len(training) > 8, len(tests)) == (True, 4)
    assert not [a for a in training for b in tests if a.start_s < b.end_s and b.start_s < a.end_s]


def test_the_talk_behind_words_is_neither_trained_on_nor_tested(tmp_path):
    soundfile.write(tmp_path / "talk.wav", said(["oo", "ee"] * 60, seed=3), RATE_HZ)
    training, background, tests, hours, *_ = read_negatives(tmp_path / "talk.wav", None, False)
    assert len(background) > 10
    assert hours == pytest.approx(sum(each.end_s - each.start_s for each in tests) / 3600)
    for a in background:
        assert not [b for b in training + tests if a.start_s < b.end_s and b.start_s < a.end_s]


def test_digital_silence_in_the_not_words_is_passed_over(tmp_path):
    samples = placed(hiss(40, 0), {0: said(["oo"] * 8)})
    soundfile.write(tmp_path / "gaps.wav", samples, RATE_HZ)
    options = {"sample_rate_hz": RATE_HZ, "not_words": tmp_path / "gaps.wav", "system": "dtw"}
    record = trained_model_of(wordrec.train(*takes("ah", "ee"), **options)).false_alarms
    assert (record.hours * 3600, len(record.confidences)) == pytest.approx((20, 4), abs=1)


def test_a_wake_word_that_sounds_like_the_not_words_keeps_quiet_and_says_so(tmp_path):
    soundfile.write(tmp_path / "talk.wav", said(["ah", "ee"] * 25, seed=500), RATE_HZ)
    options = {"sample_rate_hz": RATE_HZ, "system": "mfcc", "not_words": tmp_path / "talk.wav"}
    with pytest.warns(WordrecWarning, match=r"also rejects \d+% of held-out words"):
        model = wordrec.train(*takes("ah"), **options)
    assert len(heard(model, said(["ah", "ee"] * 10, seed=7))) <= 3
