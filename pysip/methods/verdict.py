"""What `prove` returns."""

import html
import json
from dataclasses import dataclass, field

from pysip.certificate.document import Certificate
from pysip.methods.result import DIGITS, UP, Keyed, format_number, format_rows


@dataclass(frozen=True, repr=False)
class Verdict(Keyed):
    """Whether a claim `holds`, `fails` or is `unknown`. It is true only if the claim holds.

    `counterexample` is an index point at which a requirement is proved to be broken. `bound` is a proved
    limit on the largest excess. Every attribute but `certificate` is also a key of the JSON.
    """

    status: str
    stop_reason: str
    message: str
    counterexample: dict[str, float] | None = None
    bound: float | None = None
    seconds: float = 0.0
    certificate: Certificate | None = field(default=None, compare=False, metadata={"json": False})

    def __bool__(self) -> bool:
        return self.status == "holds"

    def to_json(self) -> str:
        """One strict JSON object."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def __repr__(self) -> str:
        return (
            f"Verdict(status={self.status!r}, counterexample={self.counterexample!r}, bound={self.bound!r})"
        )

    def __str__(self) -> str:
        rows = [("status", f"{self.status} ({self.stop_reason.replace('_', ' ')})")]
        point = (self.counterexample or {}).items()
        rows += [("" if at else "fails at", f"{name} = {value!r}") for at, (name, value) in enumerate(point)]
        rows += [] if self.bound is None else [("bound", format_number(self.bound, DIGITS, UP))]
        return f"{format_rows([*rows, ('time', f'{self.seconds:.2f} s')])}\n\n{self.message}"

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'
