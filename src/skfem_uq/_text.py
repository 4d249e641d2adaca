"""Text files as people's programs save them."""

import codecs
from pathlib import Path


def decode(data: bytes) -> str:
    """Text in UTF-8, in UTF-16 with its mark, or else in the Western code page of Windows."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_text(file: Path, data: bytes | None = None) -> str:
    """The text of a file, with plain newlines."""
    return decode(file.read_bytes() if data is None else data).replace("\r\n", "\n").replace("\r", "\n")
