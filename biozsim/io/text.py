"""Text as people save it: with a byte-order mark, as UTF-16, or in a legacy code page."""

import codecs
from pathlib import Path

from biozsim.errors import InputError
from biozsim.io.failures import reading

# Files that are read whole are written by hand or hold a few numbers.
MAX_TEXT_BYTES = 1_000_000

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    """The encoding of a file that starts with `data`. What is not Unicode is Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a small file, as `decode` gives it."""
    with reading(path), path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path}: the file size is over the limit of {limit / 1e6:g} MB")
    return decode(data, path)


def decode(data: bytes, source: str | Path) -> str:
    """The text of a whole file, with line feeds for line ends. `source` names it in an error."""
    # The line feed tells a last letter of a code page from a UTF-8 character that was cut off.
    encoding = encoding_of(data + b"\n")
    try:
        text = data.decode(encoding, errors="replace" if encoding == "cp1252" else "strict")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}: byte {error.start} is not valid {encoding}. Save the file as UTF-8."
        ) from error
    if "\0" in text:
        raise InputError(f"{source} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")
