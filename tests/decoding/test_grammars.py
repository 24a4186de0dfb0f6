"""JSGF and lexicons, by the strings that their networks allow."""

import itertools
import re

import numpy as np
import pytest

from tests.decoding.test_search import strings_of
from wordrec.decoding import grammar_analysis
from wordrec.decoding.grammar import grammar_network
from wordrec.decoding.grammar_files import grammar_text
from wordrec.decoding.lexicon import lexicon_network
from wordrec.decoding.network import END
from wordrec.decoding.vocabulary import Vocabulary
from wordrec.errors import DataError, WordrecWarning

WORDS = ["A", "B", "C", "E", "G", "O", "GO", "OH", "ZERO", "ONE", "zoom out", "APOSTROPHE"]
HEADER = "#JSGF V1.0 UTF-8 en;\ngrammar com.example.test;\n"


def allowed(network, longest=4):
    strings = strings_of(network, longest)
    return {" ".join(WORDS[w] for w in words): np.exp(score) for words, score in strings.items()}


def grammar(text, header=HEADER):
    return grammar_network(header + text, Vocabulary(WORDS), "g.gram")


def lexicon(*lines):
    return lexicon_network(lines, Vocabulary(WORDS), "names.txt")


def random_expansion(rng, depth):
    """The same language as JSGF and as a regular expression."""
    if depth == 0 or rng.random() < 0.2:
        return rng.choice([("a", "A"), ("b", "B"), ("c", "C"), ("<NULL>", ""), ("a", "A")])
    (one, first), (two, second) = (random_expansion(rng, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"({one} {two})", f"({first}{second})"),
            (f"({one} | {two})", f"({first}|{second})"),
            (f"[{one}]", f"({first})?"),
            (f"({one})*", f"({first})*"),
            (f"({one})+ {two}", f"({first})+{second}"),
        ]
    )


def test_random_grammars_allow_what_their_regular_expressions_match():
    rng = np.random.default_rng(0)
    every = [letters for size in range(5) for letters in itertools.product("ABC", repeat=size)]
    for _ in range(150):
        text, pattern = random_expansion(rng, 3)
        expected = {" ".join(said) for said in every if re.fullmatch(pattern, "".join(said))}
        assert set(allowed(grammar(f"public <s> = {text};"))) == expected, text


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_all_of_the_format_is_read(line_end):
    text = """/** A comment; with = signs
    */ public <order> = /3/ go <test.letter> {tag; \\} } // more
         | /1.0f/ zoom out | /0/ e;
    <letter> = a | "b c" | <VOID> one;
    public <number> = 1 [<com.example.test.none>]; <none> = <NULL>;
    """
    strings = allowed(grammar((HEADER + text).replace("\n", line_end), header=""))
    assert strings == pytest.approx(
        {"GO A": 1 / 8, "GO B C": 1 / 8, "zoom out": 1 / 8, "ONE": 1 / 4}
    )


DOUBLING = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;\n" for n in range(60))
CHAIN = "".join(f"<r{n}> = <r{n + 1}>;\n" for n in range(5000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <s> = a\n zeroo;", "line 4: the model has no word 'zeroo'.*nearest.*'ZERO'"),
        ("public <s> = a\n<t> = b;", "line 3: <s> needs a ;"),
        ("public <s> = a\n\n", "line 3: expected ; to end <s>, not the end"),
        ("public <s> = (a\n| b;", r"line 4: expected \) to close the \( on line 3"),
        ("public <s> = a | | b;", "line 3: expected a word"),
        ("public <s> = a };", "line 3: '}' closes nothing"),
        ("public <s> = a;\n/* open", "line 4: this comment"),
        ('public <s> = "a;\n', "line 3: this quotation"),
        ("public <s> = /2/ a | b;", "line 3: if one alternative"),
        ("public <s> = /-2/ a | /1/ b;", "line 3: a weight is"),
        ("public <s> = <leter>;\n<letter> = a;", "line 3: <leter> is not defined.*'letter'"),
        ("public <s> = a;\n<s> = b;", "line 4: <s> is defined already, on line 3"),
        ("<s> = a;", "line 3: no rule is public"),
        ("", "line 2: no rule is public"),
        ("import <other.*>; public <s> = a;", "line 3: only a grammar that is in a file"),
        ("public <s> = a <VOID>;", "line 3: the grammar allows nothing"),
        ("public <s> = a [<s>] b;", "line 3: <s> is recursive"),
        ("public <s> = a <s>;", "line 3: the grammar allows nothing"),
        ("public <s> = <t> a;\n<t> = b | <s>;", "line 4: <s> is recursive .<s> -> <t> -> <s>"),
        (f"public {DOUBLING}<r60> = a;", r"line \d+: the grammar is too large"),
        (f"public {CHAIN}<r5000> = a;", r"line \d+: rules and brackets are nested"),
        (f"public <s> = {'(' * 5000}a{')' * 5000};", "line 3: brackets are nested"),
    ],
    ids=lambda value: value[:25],
)
def test_a_faulty_grammar_is_refused_with_its_line(text, message):
    with pytest.raises(DataError, match=f"g.gram: {message}"):
        grammar(text)


@pytest.mark.parametrize("last_rule", ["<r60> = kiwi;", "<r60> = kiwi [<r60>];"])
def test_a_huge_grammar_is_refused_before_any_of_it_is_written_out(last_rule):
    """Writing it out would begin with a word that the model lacks."""
    with pytest.raises(DataError, match="the grammar is too large"):
        grammar(f"public {DOUBLING}{last_rule}")


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("public <s> = <t> <t>; <t> = a | b;", 13),
        # <u> is smaller where <t> uses it, since there it loops back.
        ("public <s> = <t> | <u>; <t> = a [<u>]; <u> = b | <t>;", 21),
    ],
)
def test_the_size_limit_counts_every_use_of_a_rule(monkeypatch, text, size):
    monkeypatch.setattr(grammar_analysis, "MOST_NODES", size)
    grammar(text)
    monkeypatch.setattr(grammar_analysis, "MOST_NODES", size - 1)
    with pytest.raises(DataError, match="the grammar is too large"):
        grammar(text)


@pytest.mark.parametrize(
    ("recursive", "repeating"),
    [
        ("public <s> = <d> | <d> <s>; <d> = a | b;", "public <s> = (a | b)+;"),
        ("public <s> = c <t> e; <t> = a [<t>];", "public <s> = c a+ e;"),
        ("public <s> = a [<t>]; <t> = b <s>;", "public <s> = a (b a)*;"),
        (
            "public <s> = a | <VOID> banana | b <t>; <t> = kiwi <t>;",
            "public <s> = /1/ a | /2/ <VOID>;",
        ),
    ],
)
def test_right_recursion_is_a_repeat_and_what_cannot_be_said_is_not_looked_up(recursive, repeating):
    assert allowed(grammar(recursive)) == pytest.approx(allowed(grammar(repeating)))


def in_folder(folder, text):
    return grammar_network(HEADER + text, Vocabulary(WORDS), "g.gram", folder)


def test_imports_keep_each_grammars_names_apart(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "one.gram").write_text("import <two.*>; public <x> = <own>; <own> = a;")
    (tmp_path / "two.gram").write_text("import <lib.one.x>; public <y> = <own> <x>; <own> = b;")
    for text in (
        "import <lib.one.*>; import <two.y>; public <s> = <x> | <y> <own>; <own> = c;",
        "import <lib.one.x>; public <s> = <one.x> | <two.y> c;",
    ):
        assert set(allowed(in_folder(tmp_path, text))) == {"A", "B A C"}
    with pytest.raises(DataError, match="line 3: <own> is not defined, or is not public"):
        in_folder(tmp_path, "import <two.*>; public <s> = <own>;")
    (tmp_path / "bad.gram").write_text("\npublic <x> = kiwi;")
    with pytest.raises(DataError, match=r"bad\.gram: line 2: the model has no word"):
        in_folder(tmp_path, "import <bad.*>; public <s> = <x>;")
    with pytest.raises(DataError, match="<x> is imported twice"):
        in_folder(tmp_path, "import <bad.*>; import <lib.one.*>; public <s> = <x>;")


def test_an_imported_grammar_imports_the_one_beside_it(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "one.gram").write_text("import <two.*>; public <x> = <y>;")
    (tmp_path / "lib" / "two.gram").write_text("public <y> = b;")
    assert set(allowed(in_folder(tmp_path, "import <lib.one.*>; public <s> = <x>;"))) == {"B"}


@pytest.mark.parametrize(
    "name", ["../secret", "..secret", "{}/secret", "link", "loop", "..\\secret"]
)
def test_an_import_cannot_leave_the_folder(tmp_path, name):
    (tmp_path / "secret.gram").write_text("public <x> = a;")
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "link.gram").symlink_to(tmp_path / "secret.gram")
    (tmp_path / "inner" / "loop.gram").symlink_to("loop.gram")
    with pytest.raises(DataError, match="line 3: cannot import"):
        in_folder(tmp_path / "inner", f"import <{name.format(tmp_path)}.*>; public <s> = <x>;")


@pytest.mark.parametrize(
    ("declared", "saved"),
    [("ISO8859-5", "iso8859-5"), ("windows-1251", "cp1251"), ("KOI8-R", "utf-8"), ("", "utf-16")],
)
def test_a_grammars_encoding(tmp_path, declared, saved):
    text = f"#JSGF V1.0 {declared};\r\npublic <s> = да;"
    (tmp_path / "g").write_bytes(text.encode(saved))
    assert grammar_text(tmp_path / "g") == text


def test_a_missing_semicolon_in_the_header_is_named():
    with pytest.raises(DataError, match="line 1: a grammar begins like"):
        grammar("grammar g;\npublic <s> = a;", header="#JSGF V1.0\n")


def test_entries_are_spelled_whatever_their_case_accents_and_punctuation():
    network = lexicon(" Abé ", "", "O'Ba", "go", "a-10", "Zoom  Out")
    assert set(allowed(network)) == {
        *("A B E", "O B A", "O APOSTROPHE B A", "GO", "G O"),
        *("A ONE ZERO", "A ONE OH", "zoom out"),
    }
    assert set(network.entries.values()) == {"Abé", "O'Ba", "go", "a-10", "Zoom  Out"}
    ends = np.searchsorted(network.first_arcs, np.flatnonzero(network.targets == END), "right") - 1
    assert sorted(ends) == sorted(network.entries)


def test_entries_share_their_beginnings():
    assert (lexicon("abc", "abe", "ab").words >= 0).sum() == 4


def test_entries_that_sound_alike_are_reported():
    with pytest.warns(WordrecWarning, match="'ABE' as 'Abe'"):
        assert set(lexicon("Abe", "Abe", "ABE").entries.values()) == {"Abe"}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["abe", "abx"], "line 2: in 'abx', the model has no word 'x'"),
        (["go zeroo"], "line 1: in 'go zeroo', the model has no word 'zeroo'.*'ZERO'"),
        (["a" * 300], "line 1: .*200 characters"),
        (["x"] * 9, "4 more entries"),
        (["--"], "line 1"),
        (["", " "], "has no entries"),
    ],
)
def test_entries_that_cannot_be_said_are_refused(lines, message):
    with pytest.raises(DataError, match=message):
        lexicon(*lines)


def test_case_decides_only_between_words_that_differ_by_it():
    vocabulary = Vocabulary(["a", "A", "Straße", "7"])
    assert [vocabulary.find(text) for text in ("a", "A", "STRASSE", "Seven")] == [
        (0,),
        (1,),
        (2,),
        (3,),
    ]
