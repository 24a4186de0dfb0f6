import pytest

from wordrec.corpus import load_corpus


@pytest.mark.parametrize(
    ("pattern", "file", "expected"),
    [
        ("{word}/{speaker}_{take}.wav", "a/zoom in/x_y_07.WAV", ("zoom in", "x_y", None, 7, None)),
        ("{split}/{fold}/{word}-*", "Dev/f1/go-x-y.ogg", ("go", None, "f1", None, "validation")),
        ("{speaker}\\{speaker}.{word}.dat", "s/s.up.dat", ("up", "s", None, None, None)),
        ("{word}/**/*.*", "up/a/b/c.wav", ("up", None, None, None, None)),
    ],
)
def test_patterns(tree, pattern, file, expected):
    corpus = load_corpus(tree(file, "stray.wav"), pattern=pattern)
    (found,) = corpus
    assert found.path == corpus.source / file
    assert (found.word, found.speaker, found.fold, found.take, found.split) == expected
    assert "stray.wav" in corpus.notes[0]


def test_a_pattern_that_fits_in_two_ways_says_which_it_took(tree):
    corpus = load_corpus(tree("zoom_out_ann.wav"), pattern="{word}_{speaker}.wav")
    assert "word 'zoom', speaker 'out_ann'" in corpus.notes[0]


@pytest.mark.parametrize(
    ("pattern", "name", "word", "speaker"),
    [
        ("{word}/{speaker}*.wav", "go/ann12", "go", "ann"),
        ("{word}/{speaker}*", "go/0a7c_nohash_1", "go", "0a7c"),
        ("{word}/{speaker}*", "go/p31", "go", "p31"),
        ("{word}/{speaker}*.wav", "go/ann", "go", "ann"),
        ("{word}*", "A1", "A", None),
        ("{word}*", "Zoom in (2)", "Zoom in", None),
        ("*{word}.wav", "ann_17_stop", "stop", None),
        ("*{word}", "ann17", "17", None),
        ("{word}{speaker}", "stop01", "stop", "01"),
        ("{speaker}{word}", "f1stop", "stop", "f1"),
        ("{word}{speaker}", "37", "3", "7"),
        ("{word}_{speaker:part}", "zoom_out_ann", "zoom_out", "ann"),
        ("{speaker:2}{:1}{word:digits}", "03107", "07", "03"),
    ],
)
def test_a_field_takes_a_whole_piece_of_the_name(tree, pattern, name, word, speaker):
    [utterance] = load_corpus(tree(f"{name}.wav"), pattern=pattern)
    assert (utterance.word, utterance.speaker) == (word, speaker)


def test_a_take_after_a_star_keeps_its_digits_and_a_slash_anchors(tree):
    root = tree("go/ann12.wav", "go/old/ann13.wav")
    assert [u.take for u in load_corpus(root, pattern="/{word}/*{take}")] == [12]
