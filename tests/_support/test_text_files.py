import pytest

from wordrec._support.text_files import EncodingError, check_encoding, read_text
from wordrec.errors import DataError, SettingError

TEXT = "word\r\ncafé 一二 سبعة\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, encoding=None):
        (tmp_path / "a").write_bytes(data)
        return read_text(tmp_path / "a", encoding=encoding, max_bytes=100)

    return write_and_read


def test_utf_8_needs_no_mark(read):
    assert read(TEXT.encode()) == TEXT


@pytest.mark.parametrize("named", [None, "cp1252"])
@pytest.mark.parametrize("saved", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_gives_the_encoding(read, saved, named):
    assert read(f"\ufeff{TEXT}".encode(saved), named) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ("one\rtwo\r\ncafé", "cp1252", "line 3: byte 0xe9"),
        ("one\ntwo", "utf-16-le", "line 1: a zero byte"),
        ("one\nдва", "utf-16-be", "line 1: a zero byte"),
    ],
)
def test_no_other_encoding_is_guessed(read, text, encoding, cause):
    with pytest.raises(EncodingError, match=f"{cause} is not UTF-8 text. Save the file as UTF-8$"):
        read(text.encode(encoding))
    assert read(text.encode(encoding), encoding) == text


def test_damage_after_a_mark_is_not_put_down_to_the_encoding(read):
    with pytest.raises(DataError, match="line 2: byte 0xe9") as caught:
        read("one\n".encode("utf-8-sig") + b"caf\xe9")
    assert not isinstance(caught.value, EncodingError)


def test_a_wrongly_named_encoding_is_named_in_the_error(read):
    with pytest.raises(EncodingError, match="line 2: byte 0x81 is not cp1252"):
        read(b"one\n\x81", "cp1252")


@pytest.mark.parametrize("encoding", ["klingon", "rot13", "zlib", "idna", "punycode", ""])
def test_unknown_encodings_are_a_setting_error(encoding):
    with pytest.raises(SettingError, match="--encoding"):
        check_encoding(encoding)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"x" * 101, "limit of 100"), (b"PK\x03\x04x", "workbook"), (b"\0" * 50, "zero byte")],
)
def test_refusals_name_the_cause(read, data, cause):
    with pytest.raises(DataError, match=cause):
        read(data)
