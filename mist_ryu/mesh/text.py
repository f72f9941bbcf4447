"""Text as people save it."""

import codecs

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE_BYTES = 4096


class CodePageError(ValueError):
    """The bytes look like text, but in a legacy code page that they do not name."""


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and end every line with LF.

    `encoding` is for data that shows no sign of being UTF-16 or UTF-32 and has no mark.
    Raises ValueError, naming the line, for anything that is not such text.
    """
    named = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    named = named or _wide_encoding(data[:_SAMPLE_BYTES]) or encoding
    try:
        text = data.decode(named or "utf-8")
    except LookupError:
        raise ValueError(f"there is no text encoding called {named!r}") from None
    except UnicodeDecodeError as error:
        line = _unix_lines(data[: error.start].decode(named or "utf-8", "replace")).count("\n") + 1
        problem = f"line {line}: byte 0x{data[error.start]:02x} is not {(named or 'utf-8').upper()} text"
        kind = ValueError if named or _is_damaged_utf8(data) else CodePageError
        raise kind(f"{problem}; save the file as UTF-8") from None
    # Joined files keep their marks in mid-text, and DOS tools end a file with Ctrl-Z.
    text = _unix_lines(text).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line}: found a NUL byte, so this is not a text file")
    return text


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _is_damaged_utf8(data: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance, so more good characters than bad mean damage."""
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _wide_encoding(sample: bytes) -> str | None:
    """Tell unmarked UTF-16 and UTF-32 by where the zero bytes of their ASCII characters fall."""
    if len(sample) % 4 == 0 and sample:
        if not any(sample[3::4]) and sample[2::4].count(0) * 8 > len(sample):
            return "utf-32-le"
        if not any(sample[0::4]) and sample[1::4].count(0) * 8 > len(sample):
            return "utf-32-be"
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 10 > len(sample) and max(even, odd) > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
