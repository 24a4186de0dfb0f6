from dataclasses import replace
from pathlib import Path

import pytest

from wordrec.corpus import AudioFacts, Corpus, Utterance, find_problems

UTTERANCES = [
    Utterance(Path(f"{i}.wav"), ("yes", "no")[i % 2], f"s{i // 8}", f"f{i // 8}") for i in range(16)
]
FACTS = [AudioFacts(None, 16000, 0.6, f"d{i}", 0.0, 0.5, 8000.0) for i in range(16)]


def test_a_sound_corpus_has_no_problems():
    assert find_problems(Corpus(UTTERANCES), FACTS) == []


@pytest.mark.parametrize(
    ("labels", "facts", "kinds", "named"),
    [
        ({}, {"error": "0.wav: is silent", "rate_hz": 0, "peak": 0}, ["unusable"], "0.wav"),
        ({}, {"rate_hz": 8000}, ["mixed-rates"], "8000 Hz, such as 0.wav"),
        ({}, {"clipped_fraction": 0.05}, ["clipped"], "0.wav: 5.0%"),
        ({}, {"peak": 1e-4}, ["nearly-silent"], "0.wav"),
        ({}, {"repairs": ("its header was unfinished",)}, ["repaired"], "0.wav: its header"),
        ({}, {"duration_s": 0.01}, ["short"], "10 ms"),
        ({"start_s": 1.0}, {"duration_s": 9}, ["long"], "0.wav [1 s to the end]"),
        ({}, {"bandwidth_hz": 3500}, ["narrow-band"], "3500 Hz"),
        ({}, {"digest": "d2"}, ["duplicate"], "0.wav, 2.wav"),
        ({}, {"digest": "d1"}, ["conflicting-labels"], "'no', 'yes'"),
        ({}, {"digest": "d8"}, ["shared-audio"], "0.wav, 8.wav"),
        ({"speaker": "s1"}, {}, ["shared-speaker"], "(s1)"),
        ({"speaker": "S0"}, {}, ["similar-labels"], "'S0', 's0'"),
        ({"word": "Yes"}, {}, ["rare-word", "similar-labels", "untrained-word"], "'Yes'"),
    ],
)
def test_each_fault_is_found_and_nothing_else(labels, facts, kinds, named):
    corpus = Corpus([replace(UTTERANCES[0], **labels), *UTTERANCES[1:]])
    problems = find_problems(corpus, [replace(FACTS[0], **facts), *FACTS[1:]])
    assert [problem.kind for problem in problems] == kinds
    for problem in problems:
        assert named in problem.message
        assert problem.severity == ("error" if "error" in facts else "warning")


def test_every_unusable_file_is_listed_first():
    facts = [AudioFacts(error=f"{u.name}: is missing") for u in UTTERANCES]
    problems = find_problems(Corpus(UTTERANCES), facts)
    assert [problem.message for problem in problems[:16]] == [fact.error for fact in facts]
