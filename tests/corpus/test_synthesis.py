"""`wordrec synthesise`."""

import numpy as np
import pytest
import soundfile
from pocketsphinx import Decoder

import wordrec
from wordrec.corpus.committing import NewTake
from wordrec.corpus.espeak import accents_of
from wordrec.corpus.takes import Change, add_takes


def heard_by_pocketsphinx(paths, words):
    decoder = Decoder(lm=None, loglevel="FATAL")
    arcs = [(0, 1, 1 / len(words), word) for word in words]
    decoder.add_fsg("words", decoder.create_fsg("", 0, 1, arcs))
    decoder.activate_search("words")
    heard = []
    for path in paths:
        decoder.start_utt()
        decoder.process_raw((soundfile.read(path)[0] * 32767).astype("<i2").tobytes(), False, True)
        decoder.end_utt()
        heard.append(decoder.hyp().hypstr if decoder.hyp() else None)
    return heard


@pytest.mark.slow
def test_another_recogniser_hears_each_word_as_it_was_to_be_pronounced(cli, tmp_path):
    typed = ["window", "a/b=seven", "code=[[ba#n'an@]]", "both=window", "both=seven"]
    made = cli("synthesise", *typed, "-o", tmp_path / "c", "--language", "en_US", "--json").json
    assert made["phonemes"]["code"] == ["ba#n'an@"] and len(made["phonemes"]["both"]) == 2
    corpus = wordrec.load_corpus(tmp_path / "c")
    assert (corpus.words, corpus.notes) == (["a/b", "both", "code", "window"], ())
    assert len(corpus.speakers) == 30 and corpus.synthetic_count == len(made["takes"]) == 120

    def share(word, said):
        paths = [each.path for each in corpus if each.word == word]
        return heard_by_pocketsphinx(paths, ["window", "seven", "banana"]).count(said) / 30

    # pocketsphinx is poor at these voices. A word that was not said gets up to a fifth.
    assert min(share("window", "window"), share("a/b", "seven"), share("code", "banana")) > 0.6
    assert min(share("both", "window"), share("both", "seven")) > 0.25
    assert "120 of them are in synthetic voices" in cli("inspect", tmp_path / "c").out


def test_a_word_that_is_typed_again_loses_only_its_synthetic_takes(cli, tmp_path):
    assert "up=[[" in cli("synthesise", "up", "down", "-o", tmp_path).out
    sound = np.sin(np.arange(8000, dtype=np.float32))
    own = [NewTake("up", name, 16000, sound.view) for name in ("ann", "synthetic-other")]
    kept = add_takes(tmp_path, lambda _: Change(own)) + list(tmp_path.glob("down/*"))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.wav")}

    assert cli("synthesise", "up=upwards", "-o", tmp_path).status == 0
    after = {each.path: each.path.read_bytes() for each in wordrec.load_corpus(tmp_path)}
    assert set(after) == set(tmp_path.rglob("*.wav")) and len(after) == 62
    assert {path for path in after if after[path] == before.get(path)} == set(kept)


def test_the_same_words_give_the_same_samples(cli, tmp_path):
    for name, command in (("a", "synthesise"), ("b", "synthesize")):
        cli(command, "licht_an", "-o", tmp_path / name, "--language", "de")
    first, second = (soundfile.read(tmp_path / n / "licht_an/synthetic30.wav")[0] for n in "ab")
    assert np.array_equal(first, second)


@pytest.mark.parametrize(
    ("word", "code"), [("привет", "ru"), ("你好", "zh"), ("でんき", "ja"), ("café", "en")]
)
def test_a_script_is_read_in_its_own_language(cli, tmp_path, word, code):
    assert cli("synthesise", word, "-o", tmp_path, "--language", code).status == 0


@pytest.mark.parametrize(
    ("code", "accents"),
    [("de-DE", ["de"]), ("zh", ["cmn"]), ("pt", ["pt", "pt-BR"]), ("EN-us", ["en-US"])],
)
def test_a_language_is_named_as_people_write_it(code, accents):
    assert accents_of(code) == accents


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["up", "--language", "../lang/gmw/de"], 2, "eSpeak NG lacks"),
        (["up="], 2, "WORD=PRONUNCIATION"),
        ([" "], 2, "WORD=PRONUNCIATION"),
        (["up=[[Vp"], 2, "WORD=[[PHONEMES]]"),
        (["up=[[ʌp]]"], 2, "not the IPA"),
        (["привет"], 2, "cannot read that script"),
        (["電気", "--language", "ja"], 2, "cannot read that script"),
        (["a" * 101], 2, "100 letters at most"),
        (list(map(str, range(201))), 2, "1 to 200 words"),
        (["up", "nothing=[[ ]]"], 1, "could not speak"),
    ],
)
def test_a_slip_is_explained_and_writes_nothing(cli, tmp_path, arguments, status, cause):
    outcome = cli("synthesise", *arguments, "-o", tmp_path / "c")
    assert (outcome.status, cause in outcome.err) == (status, True), outcome.err
    assert not (tmp_path / "c").exists()
