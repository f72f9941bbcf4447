"""Reading meshes from files. The format is told from the content; docs/files.md states the rules."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Callable

from mist_ryu.mesh.formats.draft import Draft
from mist_ryu.mesh.formats.gml import read_gml
from mist_ryu.mesh.formats.graphml import read_graphml
from mist_ryu.mesh.formats.json_graphs import read_json
from mist_ryu.mesh.formats.result import Dropped, MeshFile, MeshFileError, Reason
from mist_ryu.mesh.formats.steinlib import MAGIC, read_steinlib
from mist_ryu.mesh.formats.table import read_table
from mist_ryu.mesh.limits import MAX_FILE_BYTES
from mist_ryu.mesh.text import CodePageError, decode_text

__all__ = ["Dropped", "MeshFile", "MeshFileError", "Reason", "read_mesh"]

_HEAD_CHARACTERS = 65_536
# Tried in order on the start of the text, less its comment lines; anything else is a table.
_READERS: dict[str, Callable[[str, Draft], str]] = {
    r"""\{\s*(["'}/]|\w+\s*:|$)|\[\s*([\[{"\]]|$)|\[[-\d\s,.]*\]\s*$""": read_json,
    r"<([?!]|(\w+:)?(graphml|gexf|html|svg|kml|graph)\b)": read_graphml,
    rf"{MAGIC}|(c\b.*\n\s*)*section[ \t]+(graph|comments?)[ \t]*\n": read_steinlib,
    r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,9}graph\s*\[': read_gml,
}
_NOT_TEXT = {
    b"PK\x03\x04": "this is a spreadsheet or a ZIP archive; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "this is an Excel workbook; save the sheet as CSV",
}
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]+)")


def read_mesh(
    path: str | os.PathLike[str],
    *,
    radio_range: float | None = None,
    length: str | None = None,
    encoding: str | None = None,
) -> MeshFile:
    """Read and clean the mesh in a file.

    `radio_range` links the nodes by their positions, in place of any links in the file. `length` names the
    column or attribute that holds link lengths, or is "hops" for 1 throughout. `encoding` names a legacy
    code page. Raises MeshFileError, which gives the path, the cause and, where there is one, the line.
    """
    draft = None
    try:
        draft = Draft(radio_range, length)
        text = _decode(_load(path), encoding, draft)
        return draft.finish(_reader_for(text)(text, draft))
    except MeshFileError as error:
        raise MeshFileError(error.reason, error.line or (draft and draft.line), os.fspath(path)) from None


def _load(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if data.startswith(b"\x1f\x8b") and len(data) <= MAX_FILE_BYTES:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MeshFileError(f"the gzip data is damaged: {error}") from None
    except OSError as error:
        raise MeshFileError(error.strerror or str(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise MeshFileError(f"the file is too large: the limit is {MAX_FILE_BYTES // 2**20} MiB")
    for start, reason in _NOT_TEXT.items():
        if data.startswith(start):
            raise MeshFileError(reason)
    return data


def _decode(data: bytes, encoding: str | None, draft: Draft) -> str:
    try:
        try:
            return decode_text(data, encoding)
        except CodePageError:
            if declared := _XML_ENCODING.match(data):
                return decode_text(data, declared[1].decode())
            # The wrong code page can misspell a name, but it leaves the graph as it is.
            draft.notes.append("the file is not UTF-8 and is read as Windows-1252; --encoding names another")
            return decode_text(data, "cp1252")
    except ValueError as error:
        place = re.fullmatch(r"line (\d+): (.*)", str(error))
        raise (MeshFileError(place[2], int(place[1])) if place else MeshFileError(str(error))) from None


def _reader_for(text: str) -> Callable[[str, Draft], str]:
    head = re.sub(r"(?m)^[ \t]*#.*", "", text.lstrip()[:_HEAD_CHARACTERS]).lstrip()
    return next(
        (read for start, read in _READERS.items() if re.match(start, head, re.IGNORECASE)), read_table
    )
