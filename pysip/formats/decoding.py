"""Reading a text file in whichever encoding an editor saved it."""

import codecs

from pysip.errors import InputError, LimitError
from pysip.model.limits import MAX_FILE_BYTES

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 4096


def read_text(path: str) -> str:
    """The file's text, with every line ending in a line feed."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    check_file_size(len(data), path)
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: byte {error.start + 1} is not valid text; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file; a problem file is plain text in TOML")
    text = text.removesuffix("\x1a")  # the end-of-file mark of old Windows tools
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(line_end, "\n")
    return text


def check_file_size(size: int, path: str) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(f"{path} is above the limit of {MAX_FILE_BYTES // 2**20} MiB on file size")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows itself by the zero half of every ASCII character.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
