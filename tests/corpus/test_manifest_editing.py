import pytest

from wordrec.corpus import Utterance
from wordrec.corpus.manifest_editing import ManifestText
from wordrec.errors import DataError

BEFORE = "Café 一\r\nfile;label\r\nx.wav; да \r\n"


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", "utf-8")]
    + [("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")],
)
def test_editing_keeps_the_encoding_and_every_earlier_byte(tmp_path, mark, encoding):
    path = tmp_path / "manifest.csv"
    path.write_bytes(f"{mark}{BEFORE}\x1a".encode(encoding))
    edited = ManifestText(path).edited([], [Utterance(tmp_path / "y.wav", "é")])
    assert edited == f"{mark}{BEFORE}y.wav;é\r\n\x1a".encode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be"])
def test_a_manifest_in_an_unmarked_encoding_must_be_saved_again(tmp_path, encoding):
    path = tmp_path / "manifest.csv"
    path.write_bytes("path,word,note\nx.wav,a,déjà\n".encode(encoding))
    with pytest.raises(DataError, match=r"line 2: .*Save the file as UTF-8$"):
        ManifestText(path)
