import codecs
from pathlib import PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wordrec._support.text import (
    file_name_text,
    from_file_name_text,
    from_spreadsheet_text,
    read_text,
    spreadsheet_text,
    terminal_text,
)
from wordrec.errors import DataError, SettingError

TEXT = "word\r\ncafé 一二 سبعة\n"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
labels = st.text("'=+-@ \t\n\"%2F./\\:con_é一\x1b", min_size=1, max_size=8)


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    ],
)
def test_unicode_needs_no_option(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    assert read_text(tmp_path / "a", max_bytes=1000) == TEXT


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a").write_bytes("one\rtwo\r\ncafé".encode("cp1252"))
    with pytest.raises(DataError, match=r"line 3: byte 0xe9.*--encoding"):
        read_text(tmp_path / "a", max_bytes=100)
    assert read_text(tmp_path / "a", encoding="cp1252", max_bytes=100).endswith("café")


@pytest.mark.parametrize("encoding", ["klingon", "rot13", "zlib", "idna", ""])
def test_unknown_encodings_are_a_setting_error(tmp_path, encoding):
    (tmp_path / "a").write_text("a")
    with pytest.raises(SettingError, match="--encoding"):
        read_text(tmp_path / "a", encoding=encoding, max_bytes=100)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"x" * 101, "limit of 100"), (b"PK\x03\x04x", "workbook"), (b"\0" * 50, "not a text file")],
)
def test_refusals_name_the_cause(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(DataError, match=cause):
        read_text(tmp_path / "a", max_bytes=100)


def test_terminal_text_shows_controls_and_keeps_scripts():
    assert terminal_text("\x1b[2J\n\x9b\u202e\udce9") == r"\x1b[2J\n\x9b\u202e\udce9"
    assert terminal_text("می\u200cروم é 一") == "می\u200cروم é 一"


@pytest.mark.parametrize("label", ["yes", "007", "NA", "zoom out", "'tis", "x-ray", "100%", "سبعة"])
def test_ordinary_labels_are_unchanged(label):
    assert spreadsheet_text(label) == from_spreadsheet_text(label) == label
    assert file_name_text(label) == from_file_name_text(label) == label


@seeded
@given(labels)
def test_cells_are_inert_and_reversible(label):
    cell = spreadsheet_text(label)
    assert cell[0] not in "=+-@"
    assert cell == cell.strip()
    assert from_spreadsheet_text(cell) == label


@seeded
@given(labels | st.sampled_from(["CON", "nul.txt", "..", "a\udce9"]))
def test_file_names_are_portable_and_reversible(label):
    name = file_name_text(label)
    assert name.isprintable()
    assert PureWindowsPath(name).parts == (name,)
    assert name.split(".")[0].lower() not in ("", "con", "nul")
    assert name[-1] not in ". "
    assert from_file_name_text(name) == label


def test_a_label_too_long_for_a_file_name_is_refused():
    with pytest.raises(DataError, match="255 bytes"):
        file_name_text("é" * 128)
