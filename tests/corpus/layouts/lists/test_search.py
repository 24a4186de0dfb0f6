import pytest

from wordrec.corpus import load_corpus
from wordrec.errors import DataError


def test_a_list_in_a_code_page_is_not_passed_over_for_the_folders(tree):
    root = tree("ann/1.wav", "ann/2.wav", "bob/1.wav", "bob/2.wav")
    (root / "budget.csv").write_bytes("café,3\n".encode("cp1252"))
    assert load_corpus(root).words == ["ann", "bob"]

    rows = "path,word\nann/1.wav,café\nann/2.wav,thé\nbob/1.wav,café\nbob/2.wav,thé\n"
    (root / "list.csv").write_bytes(rows.encode("cp1252"))
    with pytest.raises(DataError, match=r"list\.csv: line 2: .*--encoding"):
        load_corpus(root)
    assert load_corpus(root, encoding="cp1252").words == ["café", "thé"]
