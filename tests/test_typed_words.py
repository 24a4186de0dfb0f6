"""Models that learn from synthetic voices, tested on people's."""

import numpy as np
import pytest

import wordrec
from benchmarks.typed_words import ARABIC, clip_figures, typed
from wordrec import WordrecWarning
from wordrec.recognizer import trained_model_of

pytestmark = pytest.mark.slow
WORDS = ["up", "down", "left", "right", "open", "close"]


@pytest.fixture(scope="module")
def arabic(shared, tmp_path_factory):
    """Synthetic takes, one speaker's real ones by their number, and other speakers'."""
    corpus = wordrec.load_corpus(shared / "corpora" / "arabic-commands")
    real = [u for u in corpus if u.word in WORDS]
    own = [u for u in real if u.speaker == corpus.speakers[1]]
    by_take = {n: [u for u in own if u.path.stem.endswith(str(n))] for n in range(1, 6)}
    synthetic = typed(tmp_path_factory.mktemp("ar"), [f"{w}={ARABIC[w]}" for w in WORDS], "ar")
    return synthetic, by_take, [u for u in real if u.fold == "1"]


def test_typed_commands_are_recognised_in_peoples_voices_with_an_honest_confidence(
    shared, cli, tmp_path
):
    corpus = wordrec.load_corpus(shared / "corpora" / "speech-commands")
    cli("synthesise", *corpus.words, "-o", tmp_path / "typed")
    trained = cli("train", tmp_path / "typed", "-o", tmp_path / "m")
    assert "Trained few-takes for 10 words on 300 recordings, 300 of them synthetic" in trained.out
    assert "warning" not in trained.err
    assert cli("inspect", tmp_path / "m", "--json").json["synthetic_utterances"] == 300

    model = wordrec.load(tmp_path / "m")
    heard = model.recognize_all(corpus)
    is_right = np.array([h.word == u.word for h, u in zip(heard, corpus, strict=True)])
    confidences = np.array([h.confidence for h in heard])
    assert is_right.mean() >= 0.91
    assert np.mean(confidences >= model.threshold) > 0.8
    for least in (0.5, 0.8, 0.95):
        assert is_right[confidences > least].mean() >= confidences[confidences > least].mean()
    unknown = wordrec.load_corpus(shared / "corpora" / "speech-commands-other-words")
    assert clip_figures(model, unknown)[2] < 20
    assert "says nothing of the accuracy" in cli("score", tmp_path / "m", tmp_path / "typed").err


def test_three_real_takes_outweigh_thirty_synthetic_ones(arabic):
    """The synthetic takes have each other's labels, so only the real ones can give the right."""
    synthetic, by_take, _ = arabic
    following = dict(zip(WORDS, np.roll(WORDS, 1), strict=True))
    real = by_take[1] + by_take[2] + by_take[3]
    labels = [following[u.word] for u in synthetic] + [u.word for u in real]
    model = wordrec.train(synthetic + real, labels, speakers=[u.speaker for u in synthetic + real])
    assert clip_figures(model, by_take[4] + by_take[5])[0] >= 90


def test_a_word_that_alone_is_recorded_wins_no_others(arabic):
    synthetic, by_take, others = arabic
    before = wordrec.train(synthetic)
    real = [u for n in (1, 2, 3) for u in by_take[n] if u.word == "up"]
    with pytest.warns(WordrecWarning, match="Record 'close', 'down'"):
        after = wordrec.train(synthetic + real)
    rest = [u for u in [*others, *by_take[4], *by_take[5]] if u.word != "up"]
    assert clip_figures(after, rest)[0] >= clip_figures(before, rest)[0] - 1
    assert [h.word for h in after.recognize_all(real, reject=True)] == ["up"] * 3


def test_a_typed_word_can_be_added_and_the_model_still_says_which_are_synthetic(arabic):
    synthetic, _, others = arabic
    model = wordrec.train([u for u in synthetic if u.word != "open"])
    grown = wordrec.add_words(model, [u for u in synthetic if u.word == "open"])
    assert clip_figures(grown, [u for u in others if u.word == "open"])[0] > 80
    smaller = trained_model_of(wordrec.remove_words(grown, "up"))
    assert smaller.synthetic_tokens == (30,) * 5


def test_a_system_without_the_encoder_is_warned_of(arabic):
    with pytest.warns(WordrecWarning, match="'mfcc' learns little of people's voices"):
        wordrec.train(arabic[0], system="mfcc")
