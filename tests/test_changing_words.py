"""Adding words to a trained model, removing them, and adapting its network."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wordrec
from tests import plugin_code, strings, vowels
from tests.tones import RATE_HZ, WORDS, labelled, spoken, write_corpus
from tests.whispers import write_whisper
from wordrec import DataError, WordrecWarning
from wordrec._support.archive import read_archive
from wordrec.backends import BACKENDS, Hmm
from wordrec.corpus.negatives import read_negatives
from wordrec.corpus.tokens import recording_of
from wordrec.recognizer import trained_model_of

pytestmark = pytest.mark.slow
KEPT = Path(__file__).parent / "models"
HYBRID = {"backend.type": "hybrid", "backend.units": 24, "backend.reaches": [1, 2]}
HYBRID |= {"backend.states": 4, "backend.passes": 25, "training.calibrate": False}
SYSTEMS = {
    "full covariances": ("mfcc", {"backend.mixtures": 2, "backend.baum_welch_iterations": 1}),
    "diagonal": ("mfcc", {"backend.covariance": "diagonal", "backend.frames_per_state": 5}),
    "tied": ("mfcc", {"backend.covariance": "tied", "steps.principal_components": 10}),
    "noise-robust": ("mfcc", {"training.noise_robust": True, "training.noise_snrs_db": [10]}),
    "copies": ("few-takes", {"training.copies": 2}),
    "dtw": ("dtw", {}),
    "lpc-dtw": ("robust-lpc-dtw", {}),
    "hybrid": ("mfcc", HYBRID),
    "hybrid with kept examples": ("mfcc", HYBRID | {"backend.kept_examples": 24}),
}


def trained(words, system="mfcc", settings=None):
    audio = labelled(words, range(6))
    return wordrec.train(*audio, sample_rate_hz=RATE_HZ, system=system, settings=settings, jobs=1)


def added(model, words, **options):
    return wordrec.add_words(model, *labelled(words, range(6)), sample_rate_hz=RATE_HZ, **options)


def heard(model, words=WORDS):
    return model.recognize_all([spoken(word, 0, 9) for word in words], RATE_HZ)


def scores(model, words):
    return np.array([[dict(each.alternatives)[word] for word in words] for each in heard(model)])


def reloaded(model, folder):
    model.save(folder / "model")
    loaded = wordrec.load(folder / "model")
    assert heard(loaded) == heard(model)
    return loaded


@pytest.mark.parametrize("name", SYSTEMS)
def test_words_come_and_go_and_the_others_score_as_they_did(name, tmp_path):
    model = trained("024", *SYSTEMS[name])
    before = scores(model, "024")
    grown = reloaded(added(model, "31"), tmp_path)
    assert grown.words == WORDS
    assert tuple(each.word for each in heard(grown)) == WORDS
    smaller = reloaded(wordrec.remove_words(grown, ["0", "3"]), tmp_path)
    assert [each.word for each in heard(smaller, "124")] == list(smaller.words) == list("124")
    assert np.array_equal(scores(model, "024"), before)
    # A network is trained further, and model sets are blended by how their best words fit.
    if not name.startswith(("hybrid", "noise-robust")):
        assert scores(grown, "024") == pytest.approx(before, rel=1e-4, abs=1e-3)
        assert scores(smaller, "124") == pytest.approx(scores(grown, "124"), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
@pytest.mark.parametrize("neighbours", [0, 5])
def test_a_new_word_is_much_as_if_trained_with_the_rest(covariance, neighbours):
    generator = np.random.default_rng(0)
    mixing = generator.normal(size=(4, 4))

    def word(takes):
        path = np.repeat(generator.normal(0, 9, (3, 4)), 8, axis=0)
        return [np.float32(path + generator.normal(size=(24, 4)) @ mixing) for _ in range(takes)]

    backend = Hmm(states=3, mixtures=1, covariance=covariance, neighbours=neighbours)
    old, new = [word(20) for _ in range(8)], word(1)
    grown = backend.fit(old).with_words([new], np.full(8, 20), knows_pauses=False)
    whole = backend.fit([*old, new])
    assert grown.stay[-1] == pytest.approx(whole.stay[-1])
    assert grown.mixtures.means[-3:] == pytest.approx(whole.mixtures.means[-3:], abs=1e-4)
    # Eight frames alone would be far from this.
    assert grown.mixtures.variances[-3:] == pytest.approx(whole.mixtures.variances[-3:], rel=0.06)


@pytest.mark.filterwarnings("ignore:.*false alarms")
@pytest.mark.parametrize("path", sorted(KEPT.glob("*.wordrec")), ids=lambda path: path.stem)
def test_every_kept_model_can_change_its_words(path, tmp_path):
    model = wordrec.load(path)
    smaller = reloaded(wordrec.remove_words(model, "2"), tmp_path)
    assert [each.word for each in heard(smaller, "013")] == list("013")
    assert smaller.threshold == model.threshold
    if path.stem.endswith("network"):
        with pytest.raises(DataError, match="both words of each pair"):
            added(model, "4")
    else:
        assert tuple(each.word for each in heard(reloaded(added(model, "4"), tmp_path))) == WORDS


def test_a_pairwise_network_keeps_the_networks_of_its_remaining_pairs(tmp_path):
    model = wordrec.load(KEPT / "format1-network.wordrec")
    # A score is the mean over a word's three rivals, and with one rival it is that pair's alone.
    pairs = [wordrec.remove_words(model, set("013") - {rival}) for rival in "013"]
    alone = np.mean([scores(pair, "2") for pair in pairs], axis=0)
    assert alone == pytest.approx(scores(model, "2"), abs=1e-5)
    with pytest.warns(WordrecWarning, match="only word left is '2'"):
        assert reloaded(wordrec.remove_words(model, list("013")), tmp_path).words == ("2",)


def test_voicing_counts_and_biases_follow_their_words():
    model = vowels.trained()
    hisses = [
        vowels.placed(vowels.hiss(1, 0.002, seed=n), {0.3: vowels.hiss(0.4, 0.1, seed=9 + n)})
        for n in range(4)
    ]
    grown = wordrec.add_words(model, hisses, ["f"] * 4, sample_rate_hz=vowels.RATE_HZ)
    ah, ee, oo = trained_model_of(model).sets[0].calibration.word_biases
    contents = trained_model_of(wordrec.remove_words(grown, "ah"))
    assert trained_model_of(grown).sets[0].calibration.word_biases == (ah, ee, 0, oo)
    assert contents.sets[0].calibration.word_biases == (ee, 0, oo)
    assert (contents.voiced, contents.tokens) == ((True, False, True), (6, 4, 6))


@pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
def test_a_threshold_rejects_about_as_many_words_after_the_vocabulary_triples(shared):
    corpus = wordrec.load_corpus(shared / "corpora" / "speech-commands")
    training = [each for each in corpus if each.fold in corpus.folds[:2]][::3]
    old = corpus.words[:3]
    tests = [each for each in corpus if each.fold == corpus.folds[3] and each.word in old]
    model = wordrec.train([each for each in training if each.word in old], system="mfcc", jobs=1)
    grown = wordrec.add_words(model, [each for each in training if each.word not in old], jobs=1)
    before, after = (
        np.mean([each.word is not None for each in own.recognize_all(tests, reject=True)])
        for own in (model, grown)
    )
    assert after == pytest.approx(before, abs=0.05)


def test_false_alarms_are_counted_again_or_dropped(tmp_path):
    chatter = tmp_path / "chatter.wav"
    soundfile.write(chatter, vowels.said(["oo"] * 24, seed=500), vowels.RATE_HZ)
    takes = {w: [vowels.said([w], seed=n) for n in range(8)] for w in ("ah", "ee")}
    rate = {"sample_rate_hz": vowels.RATE_HZ}
    model = wordrec.train(takes["ah"], ["ah"] * 8, system="mfcc", not_words=chatter, **rate)
    with pytest.warns(WordrecWarning, match="false alarms was for its old words"):
        grown = wordrec.add_words(model, takes["ee"], ["ee"] * 8, **rate)
    assert trained_model_of(grown).false_alarms is None
    assert grown.recognize(vowels.said(["ee"], seed=50), vowels.RATE_HZ).word == "ee"
    # A word that is the chatter itself would trigger all the time at the old threshold.
    oos = [vowels.said(["oo"], seed=n) for n in range(8)]
    grown = wordrec.add_words(model, oos, ["oo"] * 8, not_words=chatter, **rate)
    tests = read_negatives(chatter, None, False).tests
    listener, confidences = wordrec.Listener(grown, vowels.RATE_HZ, threshold=0), []
    for each in tests:
        samples = recording_of(each, None).samples
        confidences += [h.confidence for h in [*listener.feed(samples), *listener.finish()]]
    confidences.sort(reverse=True)
    assert trained_model_of(grown).false_alarms.confidences == pytest.approx(confidences, abs=1e-4)
    allowed = sum(
        each >= model.threshold for each in trained_model_of(model).false_alarms.confidences
    )
    assert sum(each >= grown.threshold for each in confidences) <= allowed


def test_a_model_of_strings_transcribes_a_word_that_it_loses_and_learns_again(tmp_path):
    model = wordrec.train(strings.write_strings(tmp_path, 24), system="connected", jobs=1)
    smaller = wordrec.remove_words(model, "B")
    takes = [strings.spoken(["B"], seed)[0] for seed in range(6)]
    wordrec.add_words(smaller, takes, ["B"] * 6, sample_rate_hz=RATE_HZ).save(tmp_path / "m")
    grown, said = wordrec.load(tmp_path / "m"), ["C", "B", "long", "A", "B"]
    assert grown.transcribe(strings.spoken(said, 77)[0], RATE_HZ).text == " ".join(said)
    assert smaller.transcribe(strings.spoken("DAC", 78)[0], RATE_HZ).text == "D A C"
    pairs = [
        set(map(tuple, trained_model_of(each).strings.pairs.tolist())) for each in (model, grown)
    ]
    assert pairs[1] == {row for row in pairs[0] if 1 not in row[:2]} | {(5, 1, 1), (1, 5, 1)}
    # Its states are for the word, and not for the pauses round its takes.
    lengths = [trained_model_of(each).sets[0].streams[0].model.lengths for each in (model, grown)]
    assert lengths[1] == pytest.approx(lengths[0], abs=3)


def test_whisper_and_the_training_rooms_need_not_be_there(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "room.wav", 0.9 * 0.5 ** np.arange(200), RATE_HZ)
    settings = {"features.type": "whisper", "features.model": str(write_whisper(tmp_path / "w"))}
    settings |= {"steps.deltas": 0, "steps.principal_components": 12, "backend.covariance": "tied"}
    settings |= {"training.calibrate": False, "training.copies": 1, "backend.mixtures": 1}
    trained("01", "mfcc", settings | {"training.rooms": str(tmp_path / "room.wav")}).save(
        tmp_path / "m"
    )
    shutil.rmtree(tmp_path / "w")
    (tmp_path / "room.wav").unlink()
    monkeypatch.setitem(sys.modules, "safetensors", None)
    with pytest.warns(WordrecWarning, match="room.wav, is not here"):
        grown = added(wordrec.load(tmp_path / "m"), "2")
    assert [each.word for each in heard(reloaded(grown, tmp_path), "012")] == list("012")


def test_a_network_is_about_as_sure_of_a_new_word_as_of_the_old_ones():
    own = np.diag(scores(added(trained("0123", "mfcc", HYBRID), "4"), WORDS))
    assert own[4] > 0.7 * own[:4].mean() > 0


def test_a_network_adapts_without_forgetting():
    model = trained(WORDS, "mfcc", HYBRID)
    takes = labelled(takes=[0], pitch=1.25)
    adapted = wordrec.adapt(model, *takes, sample_rate_hz=RATE_HZ)
    audio, words = labelled(takes=range(1, 5), pitch=1.25)
    before, after = (
        sum(
            h.word != word for h, word in zip(own.recognize_all(audio, RATE_HZ), words, strict=True)
        )
        for own in (model, adapted)
    )
    assert after < before / 2
    assert tuple(each.word for each in heard(adapted)) == WORDS


def test_kept_examples_change_no_score():
    quick = HYBRID | {"backend.passes": 1}
    keeping = trained("012", "mfcc", quick | {"backend.kept_examples": 4})
    assert heard(keeping) == heard(trained("012", "mfcc", quick))


@pytest.mark.filterwarnings("ignore:The new recordings")
def test_no_change_adds_speech_to_kept_examples():
    """A take that lasts 3 s would be the longest example by far."""

    def kept_frames(model):
        return trained_model_of(model).sets[0].streams[0].model.memory.lengths

    model = trained("01", "mfcc", HYBRID | {"backend.passes": 1, "backend.kept_examples": 4})
    slow = np.sin(np.arange(3 * RATE_HZ) / 3)
    adapted = wordrec.adapt(model, [slow, slow], ["0", "1"], sample_rate_hz=RATE_HZ)
    assert kept_frames(adapted).tolist() == kept_frames(model).tolist()
    grown = wordrec.add_words(model, [slow] * 6, ["2"] * 6, sample_rate_hz=RATE_HZ)
    assert len(set(kept_frames(grown)[-4:])) > 1, "all its takes were equally long"


def test_a_network_on_energies_that_kept_no_examples_only_loses_words():
    settings = {"features.fir": [1], "steps.deltas": 0, "backend.energies": True}
    model = trained("012", "fbe", HYBRID | settings | {"backend.passes": 1})
    assert wordrec.remove_words(model, "1").words == ("0", "2")
    with pytest.raises(DataError, match="kept no examples"):
        added(model, "3")
    with pytest.raises(DataError, match="hybrids that can replay"):
        wordrec.adapt(model, *labelled("012"), sample_rate_hz=RATE_HZ)


@pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
def test_accurate_holds_nobodys_speech_however_it_is_changed(tmp_path):
    """Nothing in its file grows with the number or the length of the takes, but their checksums."""

    def shapes(takes):
        rate = {"sample_rate_hz": RATE_HZ}
        settings = {"training.calibrate": False, "streams.hybrid.backend.passes": 0.1}
        model = wordrec.train(*labelled("01", takes), system="accurate", settings=settings, **rate)
        model = wordrec.add_words(model, *labelled("2", takes), **rate)
        wordrec.adapt(model, *labelled("012", takes), **rate).save(tmp_path / "m")
        _, arrays = read_archive(tmp_path / "m")
        return {name: array.shape for name, array in arrays.items() if name != "checksums"}

    assert shapes(range(3)) == shapes(range(3, 7))


def test_a_plugins_back_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(BACKENDS, "classes", dict(BACKENDS.classes))
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "means.py").write_text(plugin_code.BACKEND)
    wordrec.load_plugin(tmp_path / "means.py")
    model = trained("012", "mfcc", {"backend.type": "nearest-mean"})
    for change in (lambda: added(model, "3"), lambda: wordrec.remove_words(model, "0")):
        with pytest.raises(DataError, match="'nearest-mean' comes from a plugin"):
            change()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: added(model, "01"), "already has '0', '1'"),
        (lambda model: wordrec.remove_words(model, "01"), "no word '01'"),
        (lambda model: wordrec.remove_words(model, WORDS), "every word"),
        (lambda model: wordrec.remove_words(model, []), "no words to remove"),
        (lambda model: wordrec.add_words(model, ["lost.wav"], ["5"]), "lost.wav"),
    ],
)
def test_what_cannot_be_done(change, message, tone_model):
    with pytest.raises(DataError, match=message):
        change(wordrec.load(tone_model))


@pytest.mark.parametrize(
    ("takes", "message"), [(2, "at least 3 takes"), (3, "about 16 takes each")]
)
def test_a_new_word_with_few_takes_gets_advice(takes, message, tone_model):
    with pytest.warns(WordrecWarning, match=message):
        wordrec.add_words(
            wordrec.load(tone_model), *labelled("5", range(takes)), sample_rate_hz=RATE_HZ
        )


def test_the_commands(cli, tone_model, tmp_path):
    model, corpus = shutil.copy(tone_model, tmp_path / "m"), write_corpus(tmp_path / "c", "457", 1)
    done = cli("add", model, corpus, "-o", model, "--json")
    assert (done.json["added"], done.json["utterances"], done.json["skipped"]) == (["5", "7"], 8, 4)
    assert "already has '4'" in done.err
    assert "Removed 0, 7. The model has 5 words." in cli("remove", model, 7, 0, "-o", model).out
    assert wordrec.load(model).words == tuple("12345")
    thesis = tmp_path / "thesis.txt"
    thesis.write_text("My thesis")
    for command in (("add", model, corpus), ("remove", model, 1)):
        assert "--force" in cli(*command, "-o", thesis).err
    assert thesis.read_text() == "My thesis"
    assert "single words" in cli("add", model, strings.write_strings(tmp_path, 4), "-o", model).err


def test_a_recogniser_is_a_table_in_a_notebook_whatever_its_words():
    audio, words = labelled("01")
    names = [{"0": "<b>&", "1": "yes"}[word] for word in words]
    page = wordrec.train(audio, names, sample_rate_hz=RATE_HZ, system="dtw")._repr_html_()
    assert "<tr><th>&lt;b&gt;&amp;</th><td>4</td></tr>" in page
    assert "dtw: 2 words at 8000 Hz" in page
