"""A certificate, and its file."""

import json
import os
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from pysip.algebra.exact import Poly
from pysip.certificate.encoding import decode, encode
from pysip.certificate.reduction import Elimination
from pysip.certificate.steps import FirstFormatStep, Spread, Step
from pysip.errors import CertificateError, InputError, LimitError
from pysip.files import path_text, write_atomically

FORMATS = (1, 2)
_SECOND_FORMAT_KEYS = ("compact", "by_powers", "witness", "presolve")
MOST_BYTES = 256 * 2**20
MOST_BRACKETS = 16_000_000  # once parsed, an empty list takes twenty times its text

_SIZE_LIMIT = f"the limit of {MOST_BYTES >> 20} MiB and {MOST_BRACKETS:,} lists and objects"


@dataclass(frozen=True)
class BlockProof:
    """A bound on one block's excess over its index set. None claims that the set is empty."""

    excess: fmpq | None
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Witness:
    """An exactly feasible point, among `centre` plus multiples in [-1, 1] of the spreads' directions.

    A block's proof is None where the one at x carries over.
    """

    centre: tuple[fmpq, ...]
    spreads: tuple[Spread, ...] = ()
    blocks: tuple[BlockProof | None, ...] = ()


@dataclass(frozen=True, repr=False)
class Certificate:
    """Claims about a problem, with their proofs. Only `pysip.verify` can say whether they hold.

    `blocks` proves the violation at x, `steps` the bound or infeasibility, and `curve` with
    `curve_blocks` unboundedness. `compact` says which normal form the proofs are about, and
    `by_powers` that each block is proved along the curve one power of its parameter at a time.
    `witness` proves an exactly feasible point where x has a violation. It and `steps` are about the
    program that `presolve` leaves.
    """

    x: dict[str, fmpq] | None = None
    violation: fmpq | None = None
    bound: fmpq | None = None
    infeasible: bool = False
    unbounded: bool = False
    blocks: tuple[BlockProof, ...] = ()
    steps: tuple[Step, ...] = ()
    curve: tuple[Poly, ...] = ()
    curve_blocks: tuple[BlockProof, ...] = ()
    compact: bool = False
    by_powers: bool = False
    witness: Witness | None = None
    presolve: tuple[Elimination, ...] = ()

    def __repr__(self) -> str:
        made = {"a point": self.x is not None, "a bound": self.bound is not None}
        made |= {"infeasibility": self.infeasible, "unboundedness": self.unbounded}
        return f"<Certificate of {' and '.join(claim for claim in made if made[claim]) or 'nothing'}>"

    def to_dict(self) -> dict[str, Any]:
        data = {"format": self._least_format(), **encode(self)}
        for key in _SECOND_FORMAT_KEYS:
            if key in data and (data[key] is False or data[key] is None or data[key] == []):
                del data[key]
        if isinstance(self.x, dict):
            data["x"] = {name: encode(value) for name, value in self.x.items()}
        return data

    def _least_format(self) -> int:
        """The first format is written wherever it will do, so that an older release can read it."""
        proofs = [self, *_entries(self.blocks), *_entries(self.curve_blocks)]
        steps = (step for proof in proofs for step in _entries(getattr(proof, "steps", ())))
        plain = (
            not self.compact
            and not self.by_powers
            and self.witness is None
            and not self.presolve
            and all(isinstance(s, FirstFormatStep) for s in steps)
        )
        return FORMATS[0] if plain else FORMATS[1]

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), separators=(",", ":"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file, whole or not at all."""
        content = f"{self.to_json()}\n".encode()
        if _is_oversized(content):
            raise LimitError(f"the certificate would pass {_SIZE_LIMIT}; ask for a wider gap")
        write_atomically(path, content)

    @classmethod
    def from_dict(cls, data: object) -> "Certificate":
        if not isinstance(data, dict) or "format" not in data:
            raise CertificateError("this is not a certificate: it has no format")
        if type(data["format"]) is not int or data["format"] not in FORMATS:
            raise CertificateError("the format is not 1 or 2, which are those that this pysip reads")
        certificate: Certificate = decode(cls, {key: data[key] for key in data if key != "format"})
        if (certificate.x is None) != (certificate.violation is None):
            raise CertificateError("x and its violation must be claimed together")
        if certificate.x is None and certificate.witness is not None:
            raise CertificateError("a witness needs an x")
        if data["format"] < certificate._least_format():
            raise CertificateError("it says that its format is 1, but uses what only format 2 has")
        return certificate

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        if not isinstance(path, str | os.PathLike):
            hint = "; solve with certificate=True" if path is None else ""
            raise InputError(f"expected a certificate or the path of one, not {path!r:.40}{hint}")
        try:
            with open(path_text(path), "rb") as file:
                oversized = os.fstat(file.fileno()).st_size > MOST_BYTES
                content = b"" if oversized else file.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        if oversized or _is_oversized(content):
            raise CertificateError(f"the file is larger than {_SIZE_LIMIT}")
        try:
            data = json.loads(content, object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            raise CertificateError(f"the file is truncated or is not JSON: {error}") from None
        return cls.from_dict(data)


def _entries(value: Any) -> Any:
    """A certificate built in Python may hold anything. What is no sequence is left for `decode` to refuse."""
    return value if isinstance(value, tuple | list) else ()


def _is_oversized(content: bytes) -> bool:
    return len(content) > MOST_BYTES or content.count(b"[") + content.count(b"{") > MOST_BRACKETS


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Readers differ on which of two equal keys counts, so a claim must not be made twice."""
    found = dict(pairs)
    if len(found) < len(pairs):
        raise CertificateError("an object has the same key twice")
    return found
