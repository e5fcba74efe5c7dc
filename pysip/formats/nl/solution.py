"""The text of a .sol file."""

from collections.abc import Sequence

from pysip.formats.nl.header import Header

_USUAL_OPTIONS = (1, 1, 0)  # for a file that gave none, since readers look for the section


def solution_text(
    header: Header, message: str, code: int, values: Sequence[float], duals: Sequence[float]
) -> str:
    """`code` is AMPL's solve_result_num. The values and the duals are each all there, or left out."""
    options = header.options or _USUAL_OPTIONS
    tolerance = [] if header.tolerance is None else [header.tolerance]
    lines = [
        *filter(str.strip, message.splitlines()),
        "",  # ends the message
        "Options",
        len(options) + 2 * len(tolerance),  # which is how the format says that a tolerance follows
        *options,
        header.constraints,
        len(duals),
        header.variables,
        len(values),
        *tolerance,
        *duals,
        *values,
        f"objno 0 {code}",
    ]
    return "".join(f"{line}\n" for line in lines)
