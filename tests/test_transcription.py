"""Training on strings, transcribing and aligning, on speech whose words and times are known."""

import numpy as np
import pytest
import soundfile

import wordrec
from tests.strings import RATE_HZ, WORDS, spoken, write_strings
from wordrec.errors import DataError, SettingError, WordrecWarning
from wordrec.recognizer import trained_model_of

pytestmark = pytest.mark.slow
SAID = ["C", "A", "A", "long", "D", "B"]


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return write_strings(tmp_path_factory.mktemp("strings"))


@pytest.fixture(scope="module")
def model(manifest):
    return wordrec.train(manifest, system="connected", jobs=1)


def assert_heard(words, said, times, within_s=0.05):
    assert [word.word for word in words] == said
    np.testing.assert_allclose([word[1:3] for word in words], times, atol=within_s)


def test_words_and_their_times_are_learnt_from_transcripts_alone(model):
    samples, times = spoken(SAID)
    heard = model.transcribe(samples, RATE_HZ, top=4)
    assert_heard(heard.words, SAID, times)
    assert heard.text == heard.alternatives[0].text == " ".join(SAID)
    assert len({each.text for each in heard.alternatives}) == len(heard.alternatives) == 4
    assert heard.confidence > 0.5
    assert_heard(
        model.align_words(samples, "c a a LONG d b", RATE_HZ),
        ["c", "a", "a", "LONG", "d", "b"],
        times,
    )


def test_a_words_states_follow_its_length(model):
    lengths = trained_model_of(model).sets[0].streams[0].model.lengths
    expected = [1000 * WORDS[word][0] / model.system.sequences.state_ms for word in model.words]
    np.testing.assert_allclose(lengths, expected, atol=2)


def test_a_saved_model_gives_the_same_and_still_recognises_and_adapts(model, tmp_path):
    model.save(tmp_path / "m")
    loaded, samples = wordrec.load(tmp_path / "m"), spoken(SAID)[0]
    assert loaded.transcribe(samples, RATE_HZ, top=3) == model.transcribe(samples, RATE_HZ, top=3)
    takes = [spoken([word])[0] for word in WORDS]
    assert [each.word for each in loaded.recognize_all(takes, RATE_HZ)] == list(WORDS)
    adapted = wordrec.adapt(loaded, takes, list(WORDS), sample_rate_hz=RATE_HZ)
    assert adapted.transcribe(samples, RATE_HZ).text == " ".join(SAID)
    assert (
        loaded.align(takes[-1], "long", RATE_HZ).max()
        == loaded.to_hmmlearn()["long"].n_components - 1
    )


def test_the_model_does_not_depend_on_the_number_of_cores(manifest, model):
    other, samples = wordrec.train(manifest, system="connected", jobs=2), spoken(SAID)[0]
    assert other.transcribe(samples, RATE_HZ, top=3) == model.transcribe(samples, RATE_HZ, top=3)


def test_a_lexicon_gives_the_entry_as_typed_and_doubts_what_it_lacks(model):
    lexicon = ["Abba", "Dab", "C.A.B.", "bad long"]
    heard = model.transcribe(spoken("CAB")[0], RATE_HZ, lexicon=lexicon, top=2)
    assert (heard.entry, heard.text) == ("C.A.B.", "C A B")
    assert heard.confidence > 0.5
    outside = model.transcribe(spoken("DDCC")[0], RATE_HZ, lexicon=lexicon)
    assert outside.entry in lexicon
    assert max(word.confidence for word in outside.words) < 0.05


def test_a_grammar_is_kept_to_even_if_the_speech_is_not(model):
    grammar = "#JSGF V1.0; grammar g; public <s> = long (a | b)+;"
    inside, outside = (
        model.transcribe(spoken(words)[0], RATE_HZ, grammar=grammar)
        for words in (["long", "B", "A"], ["C", "D", "C"])
    )
    assert (inside.text, outside.words[0].word) == ("long B A", "long")
    assert inside.confidence > 0.5 > 10 * outside.confidence
    too_short = model.transcribe(spoken("A", pause_s=0)[0][:800], RATE_HZ, grammar=grammar)
    assert (too_short.text, too_short.confidence) == ("", 0)


def test_noise_gives_no_confident_word(model):
    noise = np.random.default_rng(0).normal(0, 0.1, 2 * RATE_HZ)
    assert all(word.confidence < 0.1 for word in model.transcribe(noise, RATE_HZ).words)


def test_a_long_file_with_digital_silence_is_transcribed_and_aligned(model, tmp_path):
    steps = np.random.default_rng(1).integers(1, len(WORDS), 100)
    said = np.take(list(WORDS), steps.cumsum(), mode="wrap").tolist()
    samples, times = spoken(said)
    samples = np.concatenate([np.zeros(20 * RATE_HZ), samples])
    soundfile.write(tmp_path / "long.wav", samples, RATE_HZ)
    assert_heard(model.transcribe(tmp_path / "long.wav").words, said, np.add(times, 20), 0.07)
    assert_heard(model.align_words(samples, said, RATE_HZ), said, np.add(times, 20), 0.07)


@pytest.mark.parametrize("system", ["mfcc", "dcsc", "tiny"])
def test_a_model_of_isolated_words_transcribes(system):
    labels = list(WORDS) * 8
    takes = [spoken([word], seed)[0] for seed, word in enumerate(labels)]
    isolated = wordrec.train(takes, labels, sample_rate_hz=RATE_HZ, system=system, jobs=1)
    said = ["C", "A", "long", "D", "B"]
    samples, times = spoken(said, 99)
    assert_heard(isolated.transcribe(samples, RATE_HZ).words, said, times, 0.1)
    assert isolated.transcribe(spoken("CAB")[0], RATE_HZ, lexicon=["cab", "dab"]).entry == "cab"


@pytest.mark.parametrize(
    ("system", "settings"),
    [
        ("dcsc", {}),
        ("dcsc", {"steps.tandem_units": 16, "features.block_hop_ms": 15, "sequences.frame_ms": 10}),
        ("fbe", {"sequences.state_ms": "none", "training.noise_robust": True}),
        ("mfcc", {"features.type": "lpc", "backend.covariance": "tied", "training.copies": 1}),
        ("connected", {"streams.b.features.hop_ms": 20, "streams.b.features.type": "mfcc"}),
    ],
)
def test_other_systems_train_on_strings(manifest, system, settings):
    other = wordrec.train(manifest, system=system, settings=settings, jobs=1)
    assert other.transcribe(spoken("CADB")[0], RATE_HZ).text == "C A D B"


def test_strings_and_isolated_words_train_together_and_faults_are_named(manifest, tmp_path):
    utterances = list(wordrec.load_corpus(manifest))
    for name, words in ("one", ["long"]), ("short", ["A"]), ("wrong", ["long", "long"]):
        soundfile.write(tmp_path / f"{name}.wav", spoken(words)[0], RATE_HZ)
    utterances += [
        wordrec.Utterance(tmp_path / "one.wav", "zoom out"),
        wordrec.Utterance(tmp_path / "short.wav", "A B " * 20, is_sequence=True),
        wordrec.Utterance(tmp_path / "wrong.wav", "A C", is_sequence=True),
    ]
    with pytest.warns(WordrecWarning) as caught:
        mixed = wordrec.train(utterances, system="connected", jobs=1)
    assert set(mixed.words) == {*WORDS, "zoom out"}
    messages = [str(each.message) for each in caught]
    assert any("short.wav: 0." in each and "not trained on" in each for each in messages)
    assert any("1 of 50" in each and "wrong.wav: A C" in each for each in messages)


def test_what_cannot_follow_strings_says_so(manifest, model):
    with pytest.raises(SettingError, match="cannot follow strings"):
        wordrec.train(manifest, system="dtw")
    takes = [spoken(word)[0] for word in "AB"]
    templates = wordrec.train(takes, list("AB"), sample_rate_hz=RATE_HZ, system="dtw")
    with pytest.raises(DataError, match="cannot follow strings"):
        templates.transcribe(takes[0], RATE_HZ)
    with pytest.raises(DataError, match=r"no word 'lung'.*'long'"):
        model.align_words(takes[0], "A lung", RATE_HZ)
    with pytest.raises(DataError, match="cannot be aligned"):
        model.align_words(takes[0], "long " * 9, RATE_HZ)
    with pytest.raises(SettingError, match="not both"):
        model.transcribe(takes[0], RATE_HZ, grammar="public <s> = a;", lexicon=["a"])


def test_a_listener_gives_each_string_after_its_pause(model):
    strings = [spoken(words, pause_s=1.2) for words in ("CAB", "DDCC", "ABBAABBAABBAABBA")]
    stream = np.concatenate([samples for samples, _ in strings])
    listener = wordrec.Listener(model, RATE_HZ, lexicon=["Cab", "Dab", "abba" * 4])
    heard = [each for chunk in np.array_split(stream, 50) for each in listener.feed(chunk)]
    assert [each.word for each in heard + listener.finish()] == ["Cab", None, "abba" * 4]
    before_s = sum(len(samples) for samples, _ in strings[:2]) / RATE_HZ
    assert_heard(heard[2].transcription.words, list("ABBA" * 4), np.add(strings[2][1], before_s))
