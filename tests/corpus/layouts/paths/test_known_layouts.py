import pytest

from wordrec._support.safe_text import file_name_text
from wordrec.corpus import load_corpus, make_splits
from wordrec.errors import DataError, SettingError

JUNK = (".DS_Store", "__MACOSX/yes/a.wav", "Thumbs.db", "README", "docs/about.txt")
# Each file's word, speaker, fold, take and split.
CASES = [
    ("isolet", {
        "speech/isolet1/fcmc0/fcmc0-A1-t.wav": ("A", "fcmc0", "isolet1", 1, None),
        "speech/ISOLET2/MJC1/MJC1-b2.ADC": ("B", "mjc1", "isolet2", 2, None),
    }),
    ("isolet", {"fcmc0-z2.wav": ("Z", "fcmc0", None, 2, None)}),
    ("ti46", {
        "train/f1/07f1set3.wav": ("7", "f1", None, 3, "train"),
        "test/m8/0AM8S2T1.WAV": ("A", "m8", None, 21, "test"),
        "test/m8/rbm8s1t0.wav": ("rubout", "m8", None, 10, "test"),
    }),
    ("tidigits", {
        "train/man/ae/1a.wav": ("1", "ae", None, 1, "train"),
        "TEST/GIRL/XY/ZB.WAV": ("z", "xy", None, 2, "test"),
    }),
    ("fsdd", {
        "recordings/7_jackson_4.wav": ("7", "jackson", None, 4, "test"),
        "recordings/0_theo_5.wav": ("0", "theo", None, 5, "train"),
    }),
    ("audiomnist", {
        "data/01/7_01_32.wav": ("7", "01", None, 32, None),
        "data/02/7_02_0.wav": ("7", "02", None, 0, None),
    }),
    ("speech-commands", {
        "yes/0a7c_nohash_0.wav": ("yes", "0a7c", None, 0, None),
        "no/0a7c_nohash_0.wav": ("no", "0a7c", None, 0, None),
    }),
    ("folders", {
        "set/007/a.WAV": ("007", None, None, None, None),
        "set/cafe\u0301 noir/a.m4a": ("caf\xe9 noir", None, None, None, None),
        f"set/{file_name_text('on/off?')}/a.wav": ("on/off?", None, None, None, None),
    }),
    ("folders", {
        "train/yes/a.wav": ("yes", None, None, None, "train"),
        "test/yes/b.wav": ("yes", None, None, None, "test"),
    }),
]  # fmt: skip


def labels(corpus):
    return {
        u.path.relative_to(corpus.source).as_posix(): (u.word, u.speaker, u.fold, u.take, u.split)
        for u in corpus
    }


@pytest.mark.parametrize(("layout", "expected"), CASES)
def test_layouts_are_detected_among_junk(tree, layout, expected):
    corpus = load_corpus(tree(*expected, *JUNK, "yes/._a.wav", "_background_noise_/hum.wav"))
    assert corpus.layout == layout
    assert labels(corpus) == expected
    assert (bool(corpus.speakers), list(corpus.notes)) == (layout != "folders", [])


def test_speech_commands_lists_give_the_split_by_word_and_name(tree):
    root = tree("yes/a_nohash_0.flac", "no/a_nohash_0.flac", "no/b_nohash_0.flac")
    (root / "testing_list.txt").write_bytes(b"yes/a_nohash_0.wav\r\n")
    (root / "validation_list.txt").write_text("no/b_nohash_0.wav\n")
    assert [u.split for u in load_corpus(root)] == ["train", "validation", "test"]


@pytest.mark.parametrize(
    ("files", "stray"),
    [
        (["yes/a.wav", "no/a.wav"], "loose.wav"),
        (["yes/a.wav", "no/a.wav"], "yes/old/b.wav"),
        (["yes/a.wav", "no/a.wav"], "yes/no_extension"),
        (["1_ann_0.wav", "2_ann_0.wav"], "1_ann_0 copy.wav"),
        (["train/man/ae/1a.wav"], "train/man/ae/12za.wav"),
    ],
)
def test_a_file_that_is_left_out_is_named(tree, files, stray):
    corpus = load_corpus(tree(*files, stray))
    assert sorted(labels(corpus)) == sorted(files)
    assert stray in corpus.notes[0]


@pytest.mark.parametrize(
    "files",
    [
        ["a.wav", "b.wav"],
        ["recordings/a.wav"],
        ["train/a.wav", "test/b.wav"],
        ["ann/yes/1.wav", "bob/yes/1.wav"],
    ],
)
def test_an_unknown_layout_shows_what_was_found(tree, files):
    with pytest.raises(DataError, match=f"unknown.*{files[0]}.*--pattern"):
        load_corpus(tree(*files))


def test_names_that_contradict_their_folders_are_ambiguous(tree):
    root = tree("yes/1_ann_0.wav", "no/1_ann_0.wav")
    with pytest.raises(DataError, match=r"ambiguous.*--layout fsdd or --layout folders"):
        load_corpus(root)
    assert load_corpus(root, layout="folders").words == ["no", "yes"]
    assert load_corpus(root, layout="fsdd").words == ["1"]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"pattern": "{wrod}.wav"}, SettingError, "Did you mean 'word'"),
        ({"pattern": "{speaker}.wav"}, SettingError, "needs {word}"),
        ({"pattern": "{word.wav"}, SettingError, "brace"),
        ({"pattern": "{word}_{take}.wav"}, DataError, "no file fits.*yes/a.wav"),
        ({"layout": "isolett"}, SettingError, "Did you mean 'isolet'"),
        ({"layout": "isolet"}, DataError, "no file fits.*yes/a.wav"),
        ({"layout": "kaldi"}, DataError, "wav.scp"),
        ({"layout": "lhotse"}, DataError, "no Lhotse"),
        ({"layout": "manifest"}, DataError, "manifest.csv"),
    ],
)
def test_wrong_options(tree, options, error, message):
    with pytest.raises(error, match=message):
        load_corpus(tree("yes/a.wav"), **options)


@pytest.mark.parametrize(
    ("name", "utterances", "words", "speakers", "folds"),
    [
        ("an4-letters", 3383, 26, 84, 5),
        ("arabic-commands", 4800, 40, 24, 4),
        ("fsdd", 3000, 10, 6, 6),
    ],
)
def test_real_corpora(shared, name, utterances, words, speakers, folds):
    corpus = load_corpus(shared / "corpora" / name)
    assert (len(corpus), len(corpus.words), len(corpus.speakers)) == (utterances, words, speakers)
    assert len(make_splits(corpus)) == folds
    assert corpus.notes == ()


def test_a_test_folder_given_alone_is_still_the_test_split(tree):
    root = tree("train/yes/a.wav", "test/yes/a.wav", "test/no/a.wav")
    assert {u.split for u in load_corpus(root / "test")} == {"test"}
