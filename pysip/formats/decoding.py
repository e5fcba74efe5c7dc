"""Reading a text file in whichever encoding an editor saved it."""

import codecs
import re

from pysip.errors import InputError, LimitError
from pysip.formats.tokens import RARE_LINE_ENDS
from pysip.model.limits import MAX_FILE_BYTES

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 4096  # enough to tell an encoding by
_WIDE_SHARE = 0.25  # of zero bytes: half of what ASCII text has in UTF-16
_MEBIBYTE = 2**20
_PIECE = re.compile(r"[^\r\n#]+")  # a line, or its part on one side of a comment sign
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as "surrogateescape" keeps one that is not UTF-8


def read_text(path: str) -> str:
    """The file's text, with every line ending in a line feed."""
    return decoded(read_bytes(path), path)


def read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    check_file_size(len(data), path)
    return data


def decoded(data: bytes, path: str) -> str:
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start + 1} is not valid text; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file; a problem file is plain text in TOML, .nl or JSON")
    text = text.removesuffix("\x1a")  # the end-of-file mark of old Windows tools
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if "\n" not in text.strip():  # only in a file without other line ends do these end a comment
        text = re.sub(f"[{RARE_LINE_ENDS}]", "\n", text)
    return text


def check_file_size(size: int, path: str) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(f"{path} is above the limit of {MAX_FILE_BYTES // _MEBIBYTE} MiB on file size")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows itself by the zero half of every ASCII character.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > _WIDE_SHARE * len(sample):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    # Windows-1252 passes for UTF-8 only by rare chance: if one piece does, the other bytes are strays.
    if any(not piece.isascii() and not _STRAY_BYTE.search(piece) for piece in _PIECE.findall(text)):
        return _STRAY_BYTE.sub(lambda stray: _western(stray[0].encode(errors="surrogateescape")), text)
    return _western(data)


def _western(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")
