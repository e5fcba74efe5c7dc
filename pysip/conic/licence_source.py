"""Where MOSEK comes from, and where it looks for a licence. Nothing here imports MOSEK."""

import os
from contextlib import suppress
from dataclasses import dataclass

INSTALL_ADVICE = "Run `pip install mosek`, if there is a build for this platform and this Python."


@dataclass(frozen=True)
class Source:
    """A file and when it was last changed; or else a licence server, or a list of places."""

    place: str
    changed: float | None


def find_source() -> Source | None:
    named = os.environ.get("MOSEKLM_LICENSE_FILE")
    place = named or os.path.expanduser("~/mosek/mosek.lic")
    try:
        return Source(place, os.stat(place).st_mtime)
    except OSError:
        return Source(place, None) if named else None


def is_floating() -> bool:
    """Whether the licence may be a token from a server, which others could be waiting for."""
    source = find_source()
    if source is None:
        return False
    with suppress(OSError), open(source.place, "rb") as lines:
        return any(line.lstrip().startswith(b"SERVER") for line in lines)
    return True
