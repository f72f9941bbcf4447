import pytest

from mist_ryu.mesh.text import CodePageError, decode_text

WIDE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", WIDE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("text", ["a b\n", "Köln 東京\nДщиц Ulm 📡\n"])
def test_every_unicode_spelling_gives_the_same_text(encoding, mark, ending, text):
    assert decode_text((mark + text.replace("\n", ending)).encode(encoding)) == text


def test_marks_of_joined_files_and_the_dos_end_are_removed():
    assert decode_text(b"\xef\xbb\xbfa\n\xef\xbb\xbfb\n\x1a") == "a\nb\n"
    assert decode_text(b"") == ""


def test_a_code_page_is_refused_unless_named():
    data = "a\r\nKöln".encode("cp1252")
    with pytest.raises(CodePageError, match="line 2: byte 0xf6 is not UTF-8"):
        decode_text(data)
    assert decode_text(data, "cp1252") == "a\nKöln"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        ("Köln Zürich\n".encode() + b"\xff", None, "line 2: byte 0xff"),
        ("a\nb".encode("utf-16")[:-1], None, "line 2: byte 0x62 is not UTF-16"),
        (b"some text\nand more \0 of it", None, "line 2: found a NUL"),
        (b"a", "klingon", "no text encoding called 'klingon'"),
    ],
)
def test_damage_is_not_taken_for_a_code_page(data, encoding, message):
    with pytest.raises(ValueError, match=message) as caught:
        decode_text(data, encoding)
    assert not isinstance(caught.value, CodePageError)
