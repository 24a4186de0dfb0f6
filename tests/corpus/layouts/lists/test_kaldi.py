import pytest

from wordrec.corpus import Utterance, load_corpus
from wordrec.errors import DataError


def directory(folder, scp, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {"wav.scp": scp, **files}.items():
        (folder / name).write_text(text)
    return folder


def test_paths_may_start_from_the_recipe_folder(tree):
    root = tree("audio/a b.wav")
    data = directory(root / "data/train", "u audio/a b.wav\n", text="u zoom  out", utt2spk="u\tann")
    assert list(load_corpus(data)) == [Utterance(root / "audio/a b.wav", "zoom out", "ann")]
    assert load_corpus(data / "wav.scp").layout == "kaldi"


def test_segments(tmp_path):
    segments = "u r 0.5 1\nv r 1 -1\n"
    corpus = load_corpus(
        directory(tmp_path, "r a.wav\nq b.wav", text="v no\nu 007", segments=segments)
    )
    assert [(u.word, u.start_s, u.end_s) for u in corpus] == [("007", 0.5, 1), ("no", 1, None)]
    assert corpus.notes[0].endswith("1 recording: q")


def test_commands_are_not_run_and_every_fault_is_listed(tmp_path):
    scp = f"u touch {tmp_path}/ran |\nv a.wav\nv b.wav\nw c.wav\n"
    with pytest.raises(DataError) as caught:
        load_corpus(directory(tmp_path, scp, text="u a\nv b\nx c\n"))
    for fault in (
        "wav.scp: line 1: .* never runs",
        "wav.scp: line 3: 'v' is also on line 2",
        "wav.scp: line 4: 'w' has no entry in text",
        "text: line 3: 'x' is not in wav.scp",
    ):
        caught.match(fault)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "segment", ["r 1", "r  1.5", "r 1.5 0", "r a b", "r 2 1", "r nan 1", "other 0 1"]
)
def test_bad_segments(tmp_path, segment):
    with pytest.raises(DataError, match="segments: line 1"):
        load_corpus(directory(tmp_path, "r a.wav", text="u yes", segments=f"u {segment}"))


def test_a_segment_may_name_a_channel(tmp_path):
    corpus = load_corpus(directory(tmp_path, "r a.wav", text="u yes", segments="u r 0.5 1 0"))
    assert (corpus[0].start_s, corpus[0].end_s) == (0.5, 1)
    assert "several channels" in corpus.notes[0]
