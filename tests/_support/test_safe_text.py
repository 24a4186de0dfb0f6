from pathlib import PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wordrec._support.safe_text import (
    file_name_text,
    from_file_name_text,
    from_spreadsheet_text,
    spreadsheet_text,
    terminal_text,
)
from wordrec.errors import DataError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
labels = st.text("'=+-@ \t\n\"%2F./\\:con_é一\x1b", min_size=1, max_size=8)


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
