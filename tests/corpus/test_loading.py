import pytest

from wordrec import DataError
from wordrec.corpus import load_corpus
from wordrec.corpus.loading import manifest_in
from wordrec.corpus.negatives import list_negatives


@pytest.mark.parametrize("name", ["manifest.csv", "Manifest.csv", "MANIFEST.CSV"])
def test_a_folders_manifest_is_found_in_any_letter_case(tree, name):
    root = tree("yes/a.wav", "old manifest.csv", "yes/manifest.csv")
    assert manifest_in(root) is None
    (root / name).write_text("path,word\nyes/a.wav,no\n")
    assert manifest_in(root) == root / name
    assert load_corpus(root).words == ["no"]


def test_a_folder_that_does_not_exist_has_no_manifest(tmp_path):
    assert manifest_in(tmp_path / "new") is None


def test_only_a_corpus_that_takes_an_encoding_is_offered_one(tmp_path):
    manifest = tmp_path / "list.csv"
    manifest.write_bytes("path,word\ncafé.wav,café\n".encode("cp1252"))
    with pytest.raises(DataError, match=r"line 2: .*--encoding"):
        load_corpus(manifest)
    with pytest.raises(DataError, match=r"line 2: .*Save the file as UTF-8$"):
        list_negatives(manifest)
