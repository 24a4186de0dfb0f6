"""What layouts say of their speakers, as columns that results can be broken down by."""

import json

import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, spoken
from wordrec.corpus import write_manifest
from wordrec.corpus.columns import column, has_column


def written(folder, names, **texts):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, spoken("1"), RATE_HZ, format="WAV")
    for name, text in texts.items():
        (folder / name.replace("_", ".")).write_text(text)
    return folder


def by_speaker(corpus, name):
    return dict(zip((each.speaker for each in corpus), column(corpus, name), strict=True))


@pytest.mark.parametrize(
    ("names", "sexes"),
    [
        (
            ["isolet1/fcmc0/fcmc0-A1-t.wav", "isolet2/mrs20/mrs20-B1-t.wav"],
            {"fcmc0": "female", "mrs20": "male"},
        ),
        (["07f1set3.wav", "08m8set3.wav"], {"f1": "female", "m8": "male"}),
        (["train/boy/ae/1a.wav", "test/woman/bk/2a.wav"], {"ae": "male", "bk": "female"}),
    ],
    ids=["isolet", "ti46", "tidigits"],
)
def test_names_give_the_sex_and_a_manifest_keeps_it(tmp_path, names, sexes):
    corpus = wordrec.load_corpus(written(tmp_path / "corpus", names))
    write_manifest(corpus, tmp_path / "m.csv")
    assert by_speaker(corpus, "sex") == sexes
    assert by_speaker(wordrec.load_corpus(tmp_path / "m.csv"), "sex") == sexes


def test_a_first_name_is_not_taken_for_a_sex(tmp_path):
    names = ["isolet1/frank/frank-A1-t.wav", "isolet1/mary/mary-A1-t.wav"]
    assert not has_column(wordrec.load_corpus(written(tmp_path, names)), "sex")


def test_kaldi_gives_the_sex_of_those_whom_it_lists(tmp_path):
    texts = {"wav_scp": "a a.wav\nb b.wav", "text": "a yes\nb no", "utt2spk": "a ann\nb bob"}
    folder = written(tmp_path, ["a.wav", "b.wav"], **texts, spk2gender="ann f\n")
    assert by_speaker(wordrec.load_corpus(folder), "sex") == {"ann": "f", "bob": None}


def test_lhotse_gives_the_sex(tmp_path):
    source = {"type": "file", "channels": [0], "source": "a.wav"}
    recording = {"id": "a", "sources": [source], "sampling_rate": RATE_HZ, "duration": 0.6}
    said = {"id": "s", "recording_id": "a", "start": 0, "duration": 0.6, "text": "yes"}
    texts = {"recordings_jsonl": json.dumps(recording)}
    texts["supervisions_jsonl"] = json.dumps(said | {"speaker": "ann", "gender": "F"})
    assert by_speaker(wordrec.load_corpus(written(tmp_path, ["a.wav"], **texts)), "sex") == {
        "ann": "F"
    }


def test_common_voice_gives_sex_age_and_accent(tmp_path):
    lines = [
        "client_id\tpath\tsentence\tage\tgender\taccents",
        "ann\ta.wav\tyes\tteens\tfemale\tIrish",
    ]
    lines.append("bob\tb.wav\tno\t\tmale")
    folder = written(tmp_path, ["clips/a.wav", "clips/b.wav"], validated_tsv="\n".join(lines))
    corpus = wordrec.load_corpus(folder)
    assert [column(corpus, name) for name in ("sex", "age", "accent")] == [
        ("female", "male"),
        ("teens", None),
        ("Irish", None),
    ]


def test_a_patterns_group_is_a_column(tmp_path):
    folder = written(tmp_path, ["mild/01/yes.wav", "severe/01/no.wav"])
    corpus = wordrec.load_corpus(folder, pattern="{group}/{speaker}/{word}.wav")
    assert by_speaker(corpus, "group") == {"mild/01": "mild", "severe/01": "severe"}


@pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")
def test_the_lists_of_a_split_keep_their_columns(tmp_path):
    written(tmp_path, ["audio/a.wav", "audio/b.wav"])
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/train.csv").write_text("path,word,speaker,age\n../audio/a.wav,yes,ann,7\n")
    (tmp_path / "lists/test.csv").write_text("path,word,subject\n../audio/b.wav,no,bob\n")
    corpus = wordrec.load_corpus(tmp_path)
    assert by_speaker(corpus, "age") == {"ann": "7", "bob": None}
    assert column(corpus, "Subject") == column(corpus, "speaker")
