"""Writing files so that a failure never leaves half of one."""

import os
import stat
from contextlib import suppress

from pysip.errors import InputError

FilePath = str | os.PathLike[str]


def path_text(path: FilePath) -> str:
    """The path as a string. Refuses a number, which open() would take for a file descriptor."""
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    return text


def check_writable(path: FilePath) -> None:
    """Raise InputError unless the file can be written. Leaves nothing behind."""
    name = path_text(path)
    folder = os.path.dirname(os.path.realpath(name))
    if os.path.isdir(name) or not os.path.basename(name):
        raise InputError(f"cannot write {name}: it is a folder; add a file name")
    if os.path.exists(name) and not os.access(name, os.W_OK):
        raise InputError(f"cannot write {name}: the file is read-only")
    if _is_stream(name):
        return
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {name}: the folder {folder} does not exist")
    # Only a trial finds every obstacle, such as a read-only disk or too long a name.
    trial = _draft_beside(name) if os.path.exists(name) else os.path.realpath(name)
    try:
        open(trial, "xb").close()
        os.remove(trial)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace the file by `content`, whole or not at all. Text is written as UTF-8."""
    check_writable(path)
    name = path_text(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(name):
            with open(name, "wb") as stream:
                stream.write(data)
        else:
            _replace(os.path.realpath(name), data)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None


def _is_stream(name: str) -> bool:
    """Whether this is a pipe or a device, which must be written to and never replaced."""
    return os.path.exists(name) and not os.path.isfile(name)


def _draft_beside(name: str) -> str:
    return os.path.join(os.path.dirname(os.path.realpath(name)), f".pysip-{os.urandom(8).hex()}.tmp")


def _replace(name: str, data: bytes) -> None:
    draft = _draft_beside(name)
    try:
        with open(draft, "xb") as stream:
            with suppress(FileNotFoundError):
                os.chmod(draft, stat.S_IMODE(os.stat(name).st_mode))
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, name)
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)
