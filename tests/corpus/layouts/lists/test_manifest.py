import gzip

import pytest

from wordrec.corpus import Utterance, load_corpus
from wordrec.corpus.layouts import text_lines
from wordrec.errors import DataError

CLEAN = "path,word,speaker,start,end\nx/a.wav,NA,007,0.5,1.25\nx/b.wav,café,null,1200.5,1201\n"
ROWS = CLEAN.partition("\n")[2]
FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".5", ",5").replace(".2", ",2"),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "title and empty rows": "My words, take 2\n,,\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "synonyms": " File Name ,CLASS,Speaker_ID,Start (s),end_time\n" + ROWS,
    "spaces": CLEAN.replace(",", " , "),
    "backslashes": CLEAN.replace("x/", ".\\x\\"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "repeated header": CLEAN + "\ufeff" + CLEAN.partition("\n")[0],
    "unnamed column": CLEAN.replace("end", "end,").replace("1.25", "1.25,check"),
    "order, extra columns, duration": "label,word,duration,start,speaker,path\n"
    "1,NA,0.75,0.5,007,x/a.wav\n2,café,0.5,1200.5,null,x/b.wav",
    "milliseconds": "path,word,speaker,start_ms,end_ms\n"
    "x/a.wav,NA,007,500,1250\nx/b.wav,café,null,1200500,1201000",
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, **options):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "m.csv").write_bytes(data)
        return load_corpus(tmp_path / "m.csv", **options)

    return write_and_load


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_corpus(tmp_path, load, form):
    corpus = load(FORMS[form])
    assert list(corpus) == [
        Utterance(tmp_path / "x/a.wav", "NA", "007", None, 0.5, 1.25),
        Utterance(tmp_path / "x/b.wav", "café", "null", None, 1200.5, 1201.0),
    ]
    assert corpus.notes == ()


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("café", "cp1252"), ("да", "cp1251"), ("表", "cp932"), ("да", "utf-16-le")],
)
def test_an_encoding_without_a_mark_must_be_named(tree, load, word, encoding):
    tree(f"{word}/1.wav")
    data = f"path,word\n{word}/1.wav,{word}\n".encode(encoding)
    with pytest.raises(DataError, match=r"line \d: .*UTF-8.*--encoding"):
        load(data)
    assert load(data, encoding=encoding).words == [word]


def test_accents_in_paths_follow_the_disk(tree, load):
    tree("cafe\u0301/1.wav")
    assert load("path,word\ncaf\xe9/1.wav,x\n")[0].path.exists()


def test_all_faults_are_listed_with_their_lines(load):
    rows = ["a,,0,1", ",w,0,1", "a,w,soon,1", "a,w,2,1", "a,w,0,5,1,5", "a,w,-1,1", "a,w,NA,1"]
    rows += ['a,w,0,"1,250"', "a,w,0,1e999"]
    causes = ["no word", "path is empty", "'soon'", "not after", "6 cells", "from 0", "'NA'"]
    causes += ["thousands", "inf"]
    with pytest.raises(DataError) as caught:
        load('path,word,start,end\nok,"two\nlines",0,1.5\n' + "\n".join(rows))
    messages = str(caught.value).splitlines()[1:]
    for line, (message, cause) in enumerate(zip(messages, causes, strict=True), 4):
        assert f"m.csv: line {line}: " in message
        assert cause in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("path,word\n", "no utterances"),
        ("a.wav,yes\n", "line 1: expected a header"),
        ("title\npath,speaker\n", "line 2: .*'word' column"),
        ('path,word\na,"yes\nb,no\n', "line 2: a quotation mark"),
        ('path,word\na,"yes\nb,"no\n', "line 2: a quotation mark"),
        ("file,class,label\na,yes,1\n", "line 2: .*'class' and 'label' disagree"),
        ("path,word,take\na,yes,x\n", "line 2: the take"),
        ("path,word,split\na,yes,x\n", "line 2: the split"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
    ],
)
def test_refusals(load, content, message):
    with pytest.raises(DataError, match=message):
        load(content)


def test_an_empty_start_among_segments_is_refused(default_case):
    with pytest.raises(DataError, match=r"manifest\.csv: line 12: the start is empty"):
        load_corpus(default_case("empty-start"))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (",4", "the start is empty"),
        ("3,", "with no end,.*line 4"),
        ("3", "with no end,"),
        (",-1", "the start is empty"),
        (",", "with no start or end,"),
        ("NaN,NaN", "with no start or end,"),
        ("-,-", "with no start or end,"),
        ("NaN,4", "'NaN', is not a number"),
        ("3,-", "'-', is not a number"),
    ],
)
def test_a_row_never_takes_in_other_words_for_want_of_a_time(load, times, cause):
    with pytest.raises(DataError, match=f"m.csv: line 3: .*{cause}"):
        load(f"path,word,start,end\ns.wav,up,1,2\ns.wav,down,{times}\ns.wav,left,5,6\n")


@pytest.mark.parametrize("columns", ["start,x", "x,end", "x,duration", "x,y"])
def test_nor_for_want_of_a_column(load, columns):
    with pytest.raises(DataError, match="line 3: with no"):
        load(f"path,word,{columns}\ns.wav,up,1,2\ns.wav,down,3,4\ns.wav,left,5,6\n")


def test_an_empty_start_is_not_zero_even_on_a_recordings_only_row(load):
    with pytest.raises(DataError, match="line 2: the start is empty"):
        load("path,word,start,end\na.wav,up,,17\nb.wav,down,3,4\n")
    assert load("path,word,end\na.wav,up,0.8\n")[0].end_s == 0.8


def test_two_words_for_one_whole_file_are_pointed_out(load):
    (note,) = load("path,word\ns.wav,up\ns.wav,down\n").notes
    assert "line 3: with no start or end" in note


def test_times_may_be_left_out_where_no_other_row_is_taken_in(load):
    rows = "s.wav,up,0,2\ns.wav,down,3,5.1\ns.wav,left,5,\nw.wav,up,,\nx.wav,up,-,-\n"
    corpus = load("path,word,start,end\n" + rows)
    spans = [(0, 2), (3, 5.1), (5, None), (None, None), (None, None)]
    assert [(u.start_s, u.end_s) for u in corpus] == spans
    assert corpus.notes == ()


def test_size_limits_hold_before_and_after_unpacking(load, monkeypatch):
    monkeypatch.setattr(text_lines, "MAX_MANIFEST_BYTES", 1000)
    monkeypatch.setattr(text_lines, "MAX_MANIFEST_LINES", 10)
    for content, cause in [
        (b"x" * 1001, "larger than the limit"),
        (gzip.compress(b"x" * 1001, mtime=0), "unpacks to more"),
        ("\n" * 11, "10 lines"),
    ]:
        with pytest.raises(DataError, match=cause):
            load(content)


def test_a_misspelt_column_is_pointed_out(load):
    assert "'strat' is ignored" in load("path,word,strat\na,yes,1\n").notes[0]


def test_a_folder_uses_its_manifest_and_names_unlisted_audio(tree):
    root = tree("x/a.wav", "x/new.wav")
    (root / "manifest.csv").write_text(CLEAN, encoding="utf-8")
    corpus = load_corpus(root)
    assert corpus.words == ["NA", "café"]
    assert corpus.notes[0].endswith(": x/new.wav")


@pytest.mark.parametrize("heading", ["word", "class", "text", "Transcript"])
def test_sentences_are_strings_under_a_heading_for_transcripts(heading, tmp_path):
    (tmp_path / "m.csv").write_text(f"path,{heading}\na.wav,one two\nb.wav,two three\n")
    words = ["one two", "two three"] if heading in ("word", "class") else ["one", "three", "two"]
    assert load_corpus(tmp_path / "m.csv").words == words
