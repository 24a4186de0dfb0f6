import pytest

from wordrec.corpus import load_corpus
from wordrec.errors import DataError

HEADER = "client_id\tpath\tsentence_id\tsentence\tup_votes\tsegment\n"
ROWS = ['c1\ta.mp3\t9\t"yes\t2\t\n', "\tb.mp3\t8\tno\t2\t\n", "c2\tc.mp3\t7\tNA\t2\t\n"]


def language(tree, folder):
    root = tree(*(f"{folder}/clips/{name}.mp3" for name in "abc"))
    for name, rows in {"validated": ROWS, "train": ROWS[:1], "test": ROWS[1:2]}.items():
        (root / folder / f"{name}.tsv").write_text(HEADER + "".join(rows))
    return root


@pytest.mark.parametrize("given", ["", "cv/en", "cv/en/validated.tsv"])
def test_sentences_speakers_and_splits(tree, given):
    corpus = load_corpus(language(tree, "cv/en") / given)
    assert [(u.path.parts[-2:], u.word, u.speaker, u.split) for u in corpus] == [
        (("clips", "a.mp3"), '"yes', "c1", "train"),
        (("clips", "b.mp3"), "no", None, "test"),
        (("clips", "c.mp3"), "NA", "c2", None),
    ]


def test_several_languages_are_not_mixed(tree):
    language(tree, "en")
    with pytest.raises(DataError, match="give one of them: de, en"):
        load_corpus(language(tree, "de"))


def test_lists_under_other_names_label_files_whose_paths_do_not(tree):
    root = tree("audio/1.wav", "audio/2.wav", "audio/3.wav")
    (root / "train.csv").write_text("file,class\n1.wav,yes\n2.wav,no\n")
    (root / "test.csv").write_text("file,class\naudio/3.wav,no\n")
    (root / "speakers.csv").write_text("name,age\nann,3\n")
    assert sorted(
        (u.path.relative_to(root).as_posix(), u.word, u.split) for u in load_corpus(root)
    ) == [
        ("audio/1.wav", "yes", "train"),
        ("audio/2.wav", "no", "train"),
        ("audio/3.wav", "no", "test"),
    ]
