import pytest

from wordrec.corpus import Corpus, Utterance
from wordrec.errors import DataError, WordrecWarning
from wordrec.experiment.recipes.corpus import fitting_protocol, with_words
from wordrec.experiment.recipes.reading import load_recipe


def corpus_of(words, speakers=("ann", "bob"), takes=2):
    return Corpus(
        Utterance(f"{word}-{speaker}-{take}.wav", word, speaker, take=take)
        for speaker in speakers
        for word in words
        for take in range(takes)
    )


@pytest.mark.parametrize(
    ("known", "words", "kept"),
    [
        (["1", "Two", "O", "Z", "A", "stop"], "digits", ["1", "Two"]),
        (["1", "Two", "O", "Z", "A", "stop"], "letters", ["A", "O", "Z"]),
        (["1", "o", "z", "stop"], "digits", ["1", "o", "z"]),
        (["a", "b", "c"], ("c", "a"), ["a", "c"]),
    ],
)
def test_words_choose_the_vocabulary(known, words, kept):
    assert with_words(corpus_of(known), words).words == kept


def test_absent_words_are_never_passed_over_in_silence():
    corpus = corpus_of(["yes", "no"])
    with pytest.warns(WordrecWarning, match="all its words"):
        assert len(with_words(corpus, "digits")) == len(corpus)
    with pytest.raises(DataError, match="'yess'"):
        with_words(corpus, ("no", "yess"))


def test_the_first_protocol_that_fits_is_used():
    protocols = load_recipe("dautrich-1").protocols
    assert fitting_protocol(corpus_of("abc", takes=17), protocols) == "speaker-dependent:7+10"
    one_common_word = Corpus([*corpus_of("a", takes=17), *corpus_of("bc", takes=5)])
    for corpus, wanted in [
        (one_common_word, "speaker-dependent"),
        (corpus_of("abc", speakers=[None], takes=1), "random:2"),
    ]:
        with pytest.warns(WordrecWarning, match=f"so {wanted} is used"):
            assert fitting_protocol(corpus, protocols) == wanted
