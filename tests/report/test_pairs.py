import base64

import numpy as np
import pytest

import wordrec
from wordrec.corpus import make_splits
from wordrec.report.pairs import explained_pairs

POOR = {
    "features.coefficients": 2,
    "steps.deltas": 0,
    "steps.subtract_mean": 1,
    "backend.states": 2,
}


@pytest.fixture(scope="module")
def systems():
    return {"good": wordrec.System.load("mfcc"), "poor": wordrec.System.load("mfcc", POOR)}


@pytest.fixture(scope="module")
def study(tones, systems):
    return wordrec.compare(tones, systems, folds="speaker:2", jobs=1)


def test_a_pair_shows_the_tokens_and_the_confusions_in_which_it_differs(study):
    good, poor = study.results
    (pair,) = explained_pairs(study, audio=True)
    only = {
        u for u, a, b in zip(good.utterances, good.ranks, poor.ranks, strict=True) if a == 1 < b
    }
    assert pair.better.token_count == len(only) > 3
    assert all(
        mistake.utterance in only and mistake.clip for mistake in pair.better.mistakes_of_other
    )
    difference = good.confusion_matrix() - poor.confusion_matrix()
    np.fill_diagonal(difference, 0)
    texts = [text.get_text() for text in pair.confusions.figure.axes[0].texts]
    written = sorted(int(text) for text in texts if text[0] in "+-")
    assert written == sorted(difference[difference != 0])


def test_the_example_is_aligned_by_the_model_of_its_own_fold(study, systems):
    (example,) = study.examples
    corpus = study.corpus
    utterance = study.results[0].utterances[example.token]
    words = utterance.word, study.results[1].predicted[example.token]
    (split,) = [s for s in make_splits(corpus, "speaker:2") if corpus.index(utterance) in s.test]
    alignments = (example.of_better, example.of_worse)
    for system, alignment in zip(systems.values(), alignments, strict=True):
        model = wordrec.train(corpus.select(split.train), system=system, jobs=1)
        assert alignment.paths.tolist() == [model.align(utterance, word).tolist() for word in words]


def test_an_example_survives_a_cache_that_keeps_nothing(
    tones, study, systems, monkeypatch, tmp_path
):
    monkeypatch.setenv("WORDREC_CACHE", str(tmp_path))
    monkeypatch.setenv("WORDREC_CACHE_MB", "0")
    (again,) = wordrec.compare(tones, systems, folds="speaker:2", jobs=1).examples
    assert again.of_worse.paths.tolist() == study.examples[0].of_worse.paths.tolist()


def test_without_audio_there_are_no_features_to_rebuild_it_from(study):
    (pair,) = explained_pairs(study, audio=False)
    assert pair.example is None
    assert not any(mistake.clip for mistake in pair.better.mistakes_of_other)


@pytest.mark.slow
def test_every_figure_is_also_a_pdf_with_truetype_and_every_table_has_a_label(study, tmp_path):
    study.save(tmp_path)
    figures = list(tmp_path.glob("figures/*.svg"))
    assert len(figures) == 5
    (example,) = tmp_path.glob("report-clips/*.svg")
    assert b"Aligned with" in example.read_bytes()
    assert base64.b64encode(example.read_bytes()) not in (tmp_path / "report.html").read_bytes()
    figures.append(example)
    for data in (path.with_suffix(".pdf").read_bytes() for path in figures):
        assert (b"/FontFile2" in data, b"/Type3" in data) == (True, False)
    for path in tmp_path.glob("tables/*.tex"):
        assert rf"\label{{tab:{path.stem}}}" in path.read_text(encoding="utf-8")
