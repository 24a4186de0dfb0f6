"""Inferred speakers are kept only if nobody is two of them."""

import re
from itertools import product

import pytest

from tests.corpus.layouts.schemes import Token, lay_out
from wordrec.corpus import Utterance, load_corpus
from wordrec.corpus.layouts.listing import Listing
from wordrec.corpus.layouts.paths.speaker_checks import doubt_about_speakers
from wordrec.errors import DataError

PEOPLE = ["Ann", "Bob", "Cy", "Di", "Ed", "Flo"]
VOICES = ["george", "jackson", "lucas", "nicolas", "theo", "yweweler"]
WORDS = ["zero", "one", "two", "three"]
ARABIC = ["sifr", "wahid", "ithnan", "thalatha"]
USUAL = "{word}/{name}_{word}_{take}"


@pytest.fixture
def lay(shared, tmp_path):
    """Lays out FSDD. `habit` gives a person's way to name a word's take, or None to skip it."""

    def make(habit, words=4):
        laid = {}
        for digit, person, take in product(range(words), range(6), range(4)):
            if form := habit(person, digit, take):
                name = form.format(
                    word=WORDS[digit],
                    upper=WORDS[digit].upper(),
                    arabic=ARABIC[digit],
                    digit=digit,
                    name=PEOPLE[person],
                    lower=PEOPLE[person].lower(),
                    take=take,
                )
                path = shared / f"corpora/fsdd/recordings/{digit}_{VOICES[person]}_{take}.wav"
                laid[f"{name}.wav"] = Token(digit, person, take, path)
        lay_out(tmp_path, laid)
        return laid

    return make


def people_and_speakers(corpus, laid):
    tokens = (laid[u.path.relative_to(corpus.source).as_posix()] for u in corpus)
    return {(t.speaker, u.speaker) for t, u in zip(tokens, corpus, strict=True) if u.speaker}


def test_people_who_name_files_differently_are_not_a_speaker_for_each_word(default_case, cli):
    folder = default_case("people-name-files-differently")
    corpus = load_corpus(folder)
    assert (len(corpus), len(corpus.words), corpus.speakers) == (240, 5, [])
    assert all(utterance.word == utterance.path.parent.name for utterance in corpus)
    warnings = cli("inspect", folder, "--jobs", 1).err
    assert "Speakers are unknown" in warnings and "each say only one of the words" in warnings


@pytest.mark.parametrize(
    "odd",
    [
        "{word}_{name}_{take}",
        "{lower}_{word}_{take}",
        "{name}{word}_x_{take}",
        "{name}{take}_{word}_{take}",
        "{name}-phone_{word}_{take}",
        "{name}-{arabic}_x_{take}",
        "{name}_F_20_{upper}_{take}",
        "{take}_{word}_{name}",
        "{digit}_{name}_{take}",
    ],
)
@pytest.mark.parametrize("when", ["always", "later takes", "later words"])
def test_one_odd_contributor_is_never_two_speakers(lay, tmp_path, odd, when):
    def habit(person, digit, take):
        is_odd = {"always": True, "later takes": take > 1, "later words": digit > 1}[when]
        return f"{{word}}/{odd}" if person == 1 and is_odd else USUAL

    laid = lay(habit)
    corpus = load_corpus(tmp_path)
    pairs = people_and_speakers(corpus, laid)
    assert len(pairs) == len({person for person, _ in pairs})
    assert (len(corpus), corpus.words) == (96, sorted(WORDS))


@pytest.mark.parametrize(
    "habit",
    [
        lambda person, digit, take: (person + digit) % 4 < 2 and USUAL,
        lambda person, digit, take: (person > 1 or digit == person) and USUAL,
        lambda person, digit, take: USUAL.replace("{name}", "{name}-" + ["Lee", "Roy"][person % 2]),
        lambda person, digit, take: USUAL.replace("{name}", "Ann-Lee" if person == 1 else "{name}"),
        lambda person, digit, take: USUAL.replace("{name}", f"m{'aabbcc'[person]}s{person % 2}"),
    ],
    ids=["some words each", "one word for two", "surnames", "two Anns", "initials"],
)
def test_true_speakers_are_kept(lay, tmp_path, habit):
    laid = lay(habit)
    pairs = people_and_speakers(load_corpus(tmp_path), laid)
    assert len(pairs) == len({speaker for _, speaker in pairs}) == 6


@pytest.mark.parametrize("words", [["jarvis"], ["yes", "no"]])
@pytest.mark.parametrize(
    ("speakers", "is_doubted"),
    [
        (["Ann", "Bob", "Cy"], False),
        (["Ann", "yes", "Cy"], False),
        (["1_11", "11_1", "1_1"], False),
        (["Ann", "ANN", "Cy"], True),
        (["Ann Lee", "annlee", "Cy"], True),
        (["Ann_Lee", "Lee_Ann", "Cy"], True),
        (["José", "Jose", "Cy"], True),
        (["Ann_day1", "Ann_day2", "Cy"], True),
        (["Ann", "Ann (2)"], True),
        (["07", "7", "8"], True),
    ],
)
def test_names_alone_raise_the_doubt(tmp_path, words, speakers, is_doubted):
    names = {f"{s}/{w}{take}.wav": (w, s) for s, w, take in product(speakers, words, range(2))}
    placed = {name: Utterance(tmp_path / name, *labels) for name, labels in names.items()}
    doubt = doubt_about_speakers(Listing(tmp_path, list(placed), [], []), placed)
    assert bool(doubt) == is_doubted


@pytest.mark.parametrize(
    ("habit", "count"),
    [
        (lambda person, digit, take: "{name}/{digit}{take}", 6),
        (lambda person, digit, take: ("{name}" if take else "{lower}") + "/{digit}{take}", 0),
    ],
)
def test_folders_of_transcribed_recordings_are_checked_too(lay, tmp_path, habit, count):
    for name, token in lay(habit).items():
        (tmp_path / name).with_suffix(".txt").write_text(WORDS[token.word])
    assert len(load_corpus(tmp_path).speakers) == count


def test_one_persons_days_are_not_speakers(shared, tmp_path):
    for digit, take in product(range(4), range(12)):
        name = f"{['monday', 'tuesday', 'friday'][take % 3]}/{digit}x{take}"
        path = shared / f"corpora/fsdd/recordings/{digit}_jackson_{take}.wav"
        lay_out(tmp_path, {f"{name}.wav": Token(digit, 0, take, path)})
        (tmp_path / f"{name}.txt").write_text(WORDS[digit])
    corpus = load_corpus(tmp_path)
    assert corpus.speakers == [] and "sound like one person" in corpus.notes[-1]


def test_speakers_that_a_pattern_states_are_believed(lay, tmp_path):
    lay(lambda person, digit, take: "{word}/" + ("{name}" if take else "{lower}") + "_{take}")
    assert len(load_corpus(tmp_path, pattern="{word}/{speaker}_{take}").speakers) == 12


def test_a_refusal_offers_no_false_speakers(lay, tmp_path):
    def habit(person, digit, take):
        name = "{lower}" if person == 1 and take > 1 else "{name}"
        return f"{'ab'[digit // 2]}/{digit % 2}_{name}_{{take}}"

    lay(habit)
    with pytest.raises(DataError) as refusal:
        load_corpus(tmp_path)
    offers = re.findall(r'--pattern "(.*)" gives 96 files', str(refusal.value))
    assert offers and not any("{speaker" in offer for offer in offers)
