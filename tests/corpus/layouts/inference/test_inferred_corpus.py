"""Folders as people lay them out, over real speech whose words and speakers are known."""

import re
from collections import Counter, defaultdict
from itertools import product

import pytest
import soundfile

from tests.corpus.layouts import schemes
from tests.corpus.layouts.schemes import Token, lay_out, verdict_on
from tests.tones import RATE_HZ, spoken
from wordrec.corpus import load_corpus
from wordrec.corpus.layouts import audio_evidence
from wordrec.errors import DataError

W = ["zero", "one", "two"]
FILLER = ["sifr", "wahid", "ithnan"]
LONG = ["zoom_in", "zoom_out", "halt"]
PEOPLE = ["george", "jackson", "lucas", "nicolas", "theo", "yweweler"]
STRAYS = ("output.wav", "demo/try1.wav", "demo/try2.wav")


@pytest.fixture
def lay(shared, tmp_path):
    """Lays out FSDD by a function of the word, the speaker and the take, each a number."""

    def make(place, strays=(), words=3, speakers=6, takes=5):
        recordings = shared / "corpora/fsdd/recordings"
        laid = {
            f"{place(d, s, t)}.wav": Token(d, s, t, recordings / f"{d}_{PEOPLE[s]}_{t}.wav")
            for d, s, t in product(range(words), range(speakers), range(takes))
        }
        lay_out(tmp_path, laid := laid | dict.fromkeys(strays))
        return tmp_path, laid

    return make


def offers_of(folder):
    with pytest.raises(DataError) as refusal:
        load_corpus(folder)
    return re.findall(r'--pattern "(.*)" gives (.*)', str(refusal.value))


# How the paths are made, the words, the number of speakers, and the number of test files.
READ = {
    "containers": (lambda d, s, t: f"data{'_more' * (s > 2)}/{W[d]}_{5 * s + t}", W, 0, 0),
    "word folders": (lambda d, s, t: f"recordings/{W[d]}/{W[d]}_{5 * s + t}", W, 0, 0),
    "flat split": (
        lambda d, s, t: f"{'test' if s > 3 else 'train'}/{W[d]}{5 * s + t:02}", W, 0, 30
    ),
    "test inside": (lambda d, s, t: f"{'test/' * (s > 3)}{W[d]}/clip-{s}{t}", W, 0, 30),
    "loose test": (lambda d, s, t: f"{'test' if s > 4 else W[d]}/{W[d]}{s}{t}", W, 0, 15),
    "split last": (lambda d, s, t: f"{FILLER[d]}/{'train' if t else 'test'}/{s}{t}", FILLER, 0, 18),
    "split sets": (lambda d, s, t: f"{'Train' if t else 'Test'}Set/{s}{t}_{d}", "012", 0, 18),
    "split in name": (lambda d, s, t: f"{W[d]}_{'train' if t else 'test'}_{s}{t}", W, 0, 18),
    "flat": (lambda d, s, t: f"{FILLER[d]} ({5 * s + t + 1})", FILLER, 0, 0),
    "first unnumbered": (
        lambda d, s, t: f"{PEOPLE[s]}/{FILLER[d]}{f' ({t})' * bool(t)}", FILLER, 6, 0
    ),
    "coded": (
        lambda d, s, t: f"Group {s // 3}/G{s // 3}S{s % 3}/G{s // 3}S{s % 3}T{t}D{d}", "012", 6, 0
    ),
    "coded flat": (lambda d, s, t: f"G{s // 3}S{s % 3}T{t}D{d}", "012", 6, 0),
    "all numbers": (lambda d, s, t: f"audio/{s + 1}-{t + 1}-{d + 1}", "123", 6, 0),
    "like audiomnist": (lambda d, s, t: f"{s}_{d}_{t}", "012", 6, 0),
    "like audiomnist, take second": (lambda d, s, t: f"{d}_{t}_{s}", "012", 6, 0),
    "like fsdd": (lambda d, s, t: f"{s}_{FILLER[d]}_{t}", FILLER, 6, 0),
    "fsdd past nine": (lambda d, s, t: f"{8 + d}_{PEOPLE[s]}_{t}", ["8", "9", "10"], 6, 0),
    "speaker then word": (lambda d, s, t: f"{PEOPLE[s]}/{FILLER[d]}/{t}", FILLER, 6, 0),
    "word then speaker": (lambda d, s, t: f"{FILLER[d]}/{PEOPLE[s]}/{t}", FILLER, 6, 0),
    "both in a folder": (lambda d, s, t: f"{PEOPLE[s]}_{FILLER[d]}/{t}", FILLER, 6, 0),
    "category": (lambda d, s, t: f"{'odd' if d % 2 else 'even'}/{FILLER[d]}/{s}{t}", FILLER, 0, 0),
    "underscores": (lambda d, s, t: f"{LONG[d]}_{PEOPLE[s]}_{t}", LONG, 6, 0),
    "underscores, hash": (
        lambda d, s, t: f"{LONG[d]}_{(90 + 30 * d + 5 * s + t) ** 5:x}a", LONG, 0, 0
    ),
    "camel": (lambda d, s, t: f"{PEOPLE[s]}{FILLER[d].title()}{t}", map(str.title, FILLER), 6, 0),
    "other script": (lambda d, s, t: f"{PEOPLE[s]}-{'零一二'[d]}{t}", "零一二", 6, 0),
    "timestamps": (lambda d, s, t: f"{FILLER[d]}/2021-03-0{s + 1} 10.0{d}.0{t}", FILLER, 0, 0),
    "same numbers": (lambda d, s, t: f"{['male', 'female'][s % 2]}/{s // 2}/{d}_{t}", "012", 6, 0),
    "regions": (lambda d, s, t: f"{['east', 'mid', 'west'][s % 3]}/{s // 3}_{d}_{t}", "012", 6, 0),
    "sessions": (lambda d, s, t: f"{PEOPLE[s]}/{t % 2}/{d}_{t}", "012", 6, 0),
    "suffixed copies": (
        lambda d, s, t: f"{FILLER[d]}_{PEOPLE[s]}_{t // 2}{'_aug' * (t % 2)}", FILLER, 6, 0
    ),
    "one folder": (lambda d, s, t: f"my words/{FILLER[d]}.{s}{t}", FILLER, 0, 0),
    "the word test": (
        lambda d, s, t: f"{['train', 'test', 'bus'][d]}/{s}{t}", ["train", "test", "bus"], 0, 0
    ),
    "the word demo": (
        lambda d, s, t: f"{['demo', 'car', 'bus'][d]}/{s}{t}", ["demo", "car", "bus"], 0, 0
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("place", "words", "speakers", "tests"), READ.values(), ids=READ)
def test_layouts_are_worked_out(lay, place, words, speakers, tests):
    folder, laid = lay(place)
    corpus = load_corpus(folder)
    assert verdict_on(corpus, folder, laid) == "right"
    assert (corpus.words, len(corpus.speakers)) == (sorted(words), speakers)
    splits = Counter(utterance.split for utterance in corpus)
    assert splits == ({"test": tests, "train": 90 - tests} if tests else {None: 90})
    if corpus.layout == "inferred":
        [pattern] = re.findall('read as --pattern "(.*)":', corpus.notes[0])
        again = load_corpus(folder, pattern=pattern)
        assert [(u.word, u.speaker, u.split) for u in again] == [
            (u.word, u.speaker, u.split) for u in corpus
        ]


def test_folders_of_speakers_are_not_words(lay):
    corpus = load_corpus(lay(lambda d, s, t: f"recordings/p{s}{t}/p{s}{t}_{d}")[0])
    assert (corpus.words, corpus.speakers[:2]) == (["0", "1", "2"], ["p00", "p01"])


@pytest.mark.parametrize(("words", "takes"), [(2, 8), (10, 3)])
def test_one_speaker(lay, words, takes):
    folder, laid = lay(lambda d, s, t: f"me/{t}-{d}", words=words, speakers=1, takes=takes)
    corpus = load_corpus(folder)
    assert (verdict_on(corpus, folder, laid), corpus.speakers) == ("right", [])


@pytest.mark.parametrize("top", ["dataset/", ""])
def test_a_project_holds_one_corpus_among_strays(lay, top):
    strays = (*STRAYS, f"{'web/sounds' if top else 'static'}/beep.wav")
    folder, laid = lay(lambda d, s, t: f"{top}{FILLER[d]}/{s}{t}", strays)
    corpus = load_corpus(folder)
    assert verdict_on(corpus, folder, laid) == "right"
    assert "left out 4 audio files" in corpus.notes[-1]


def test_an_unlabelled_test_folder_is_no_word(lay):
    corpus = load_corpus(lay(lambda d, s, t: f"test/{t}{s}{d}" if s > 3 else f"{W[d]}/{s}{t}")[0])
    assert (corpus.words, len(corpus)) == (sorted(W), 60)


def test_noise_folders_at_the_depth_of_the_words_are_strays(lay):
    noises = [f"background_noise/{kind}/{n}.wav" for kind in ("fan", "tap") for n in range(15)]
    folder, laid = lay(lambda d, s, t: f"dataset/{FILLER[d]}/{s:08}_NO_{t}", noises)
    assert verdict_on(load_corpus(folder), folder, laid) == "right"


@pytest.mark.parametrize(
    "place",
    [
        lambda d, s, t: f"{PEOPLE[s]}/{'extra/' * (t > 3)}w{d}_{t}",
        lambda d, s, t: f"{PEOPLE[s]}/{FILLER[d].title() if s == 2 else FILLER[d]}_{t}",
        lambda d, s, t: f"{PEOPLE[s]}/{d:0{1 + (s == 2)}}_{t}",
        lambda d, s, t: f"{FILLER[d]}/" + [f"Recording {s}{t}", f"{s}_{t}_x", f"A-{t}-B{s}"][s % 3],
    ],
    ids=["depth", "case", "zeros", "own names"],
)
def test_people_who_name_their_files_differently(lay, place):
    folder, laid = lay(place)
    assert verdict_on(load_corpus(folder), folder, laid) == "right"


def test_a_folder_of_other_words_stays_one_label(lay):
    folder, _ = lay(
        lambda d, s, t: f"{W[d] if d < 2 else 'unknown'}/{[*W, 'x'][d]}_{s}{t}", words=4
    )
    assert load_corpus(folder).words == ["one", "unknown", "zero"]


@pytest.mark.parametrize(
    ("place", "count"),
    [
        (lambda d, s, t: f"{'noisy' if t > 2 else 'wav'}/{W[d]}/{s}{t % 3}", 54),
        (lambda d, s, t: f"{W[d]}/{s}{t % 3}{'_aug1' * (t > 2)}", 54),
        (lambda d, s, t: f"{W[d]}/{PEOPLE[s]}_{t % 3}{'_aug' * (t > 2)}", 90),
        (lambda d, s, t: f"{'noisy' if t > 2 else 'wav'}/{W[d]}/{s}{t}", 90),
    ],
    ids=["folder", "name", "kept with the speaker", "no original"],
)
def test_copies_that_folds_would_part_from_their_originals_are_left_out(lay, place, count):
    corpus = load_corpus(lay(place)[0])
    assert len(corpus) == count
    assert "36 files seem to be altered copies" in "".join(corpus.notes)


OFFERED = {
    "fixed width": lambda d, s, t: f"{s:02}{d:02}{t}",
    "take attached": lambda d, s, t: f"{PEOPLE[s]}/{d}{'abcde'[t]}x",
    "prefixed copies": lambda d, s, t: f"{'aug_' * (t % 2)}{FILLER[d]}_{PEOPLE[s]}_{t // 2}",
    "speaker attached": lambda d, s, t: f"{d}{s}_{t}",
}


@pytest.mark.parametrize("place", OFFERED.values(), ids=OFFERED)
def test_where_names_run_together_the_right_pattern_comes_first(lay, place):
    folder, laid = lay(place)
    assert schemes.outcome(folder, laid) in ("right", "offered")


REFUSED = {
    "speakers only": lambda d, s, t: f"{PEOPLE[s]}/{(7 * d + 4 * t + s) % 21}x{d + 3 * t + 15 * s}",
    "containers only": lambda d, s, t: f"data{'_en' * (t % 2)}/{30 * d + 5 * s + t}",
    "one folder only": lambda d, s, t: f"mine/{30 * d + 5 * s + t}",
    "numbers run through takes": lambda d, s, t: f"{PEOPLE[s]}/{5 * d + t}",
    "two orders": lambda d, s, t: "_".join([FILLER[d], PEOPLE[s]][:: 1 if s % 2 else -1]) + f"_{t}",
    "the minute": lambda d, s, t: f"2021-03-0{s + 1}_10-0{d}-0{t}",
}


@pytest.mark.parametrize("place", REFUSED.values(), ids=REFUSED)
def test_paths_that_do_not_give_the_words_are_refused(lay, place):
    folder, _ = lay(place)
    for pattern, promise in offers_of(folder):
        corpus = load_corpus(folder, pattern=pattern)
        assert promise.startswith(f"{len(corpus)} files, {len(corpus.words)} word")


def test_two_fields_that_both_follow_the_words_are_joined_or_refused(lay):
    folder, _ = lay(lambda d, s, t: f"{'ab'[d // 2]}/{PEOPLE[s]}/{d % 2}_{t}", words=4)
    assert len(offers_of(folder)) > 1
    place = lambda d, s, t: f"x/{['fan', 'lamp'][d // 2]}_{['lit', 'out'][d % 2]}_{s}{t}"  # noqa: E731
    assert load_corpus(lay(place, words=4)[0] / "x").words[:2] == ["fan_lit", "fan_out"]


def test_common_words_stand_in_for_audio_that_cannot_be_read(tree):
    root = tree(*(f"{name}/{word}_{n}.wav" for name in "ab" for word in W for n in range(2)))
    assert load_corpus(root).words == sorted(W)


@pytest.mark.parametrize(("name", "first"), [("fsdd", 0), ("speech-commands", 1000)])
def test_generated_schemes_are_read_rightly_or_refused(shared, tmp_path, name, first):
    recordings = schemes.recordings_of(load_corpus(shared / "corpora" / name))
    outcomes = schemes.outcomes(range(first, first + 25), recordings, tmp_path)
    assert not [seed for seed, outcome in outcomes.items() if "misread" in outcome]
    assert Counter(outcomes.values())["right"] >= 0.6 * len(outcomes)


@pytest.mark.slow
def test_generated_schemes_over_made_up_words(tmp_path):
    recordings = defaultdict(list)
    for word, speaker, take in product(range(5), range(4), range(5)):
        path = tmp_path / f"{word}-{speaker}-{take}.wav"
        samples = spoken(word, speaker, take) / 2**speaker  # Each at their own distance.
        soundfile.write(path, samples, RATE_HZ)
        recordings[word, speaker].append(path)
    outcomes = schemes.outcomes(range(2000, 2040), recordings, tmp_path)
    assert not [seed for seed, outcome in outcomes.items() if "misread" in outcome]
    assert Counter(outcomes.values())["right"] >= 0.6 * len(outcomes)


@pytest.mark.slow
def test_only_a_sample_is_heard(lay, monkeypatch):
    folder, laid = lay(lambda d, s, t: f"{PEOPLE[s]}/{d}-{t}", words=10, takes=50)
    read_recording = audio_evidence.read_recording
    heard = []

    def read_and_remember(path, **options):
        heard.append(path)
        return read_recording(path, **options)

    monkeypatch.setattr(audio_evidence, "read_recording", read_and_remember)
    assert verdict_on(load_corpus(folder), folder, laid) == "right"
    assert len(set(heard)) == len(heard) < len(laid) / 4
