"""`pysip info`: what is installed, and which back ends can be used."""

import json
import platform
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict
from importlib import metadata

from pysip import __version__
from pysip.conic.backends import describe_backends
from pysip.methods.result import format_rows

PACKAGES = ("numpy", "scipy", "python-flint", "matplotlib", "sympy", "distributed")


def show_info(flags: Namespace) -> None:
    versions, backends = installed_versions(PACKAGES), describe_backends()
    if flags.json:
        print(json.dumps({"versions": versions, "backends": list(map(asdict, backends))}), flush=True)
        return
    rows = [(name, version or "not installed") for name, version in versions.items()]
    states = []
    for backend in backends:
        state = f"{backend.version or 'not installed'}, {'usable' if backend.usable else 'not usable'}"
        states.append((backend.name, f"{state}; licence: {backend.licence}"))
    print(f"Versions\n{format_rows(rows)}\n\nBack ends\n{format_rows(states)}", flush=True)


def installed_versions(packages: Iterable[str]) -> dict[str, str | None]:
    """The versions of pysip, Python and the packages; None for one that is missing."""
    versions: dict[str, str | None] = {"pysip": __version__, "python": platform.python_version()}
    for package in packages:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = None
    return versions
