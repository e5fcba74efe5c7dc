"""The ten lines that open an .nl file."""

from dataclasses import dataclass

from pysip.errors import InputError
from pysip.formats.nl.lines import Lines, whole

_MOST_COUNTS = 9  # on one line; writers add to the end of a line as the format grows
_TOLERANCE_FOLLOWS = 3  # as the second option: AMPL's tolerance on bounds stands after the options


@dataclass(frozen=True)
class Header:
    options: tuple[int, ...]  # AMPL's own, which the .sol file must repeat
    tolerance: str | None  # and so must this
    variables: int
    constraints: int
    objectives: int
    defined_variables: int
    linear_terms: tuple[int, int]  # of the constraints, and of the objectives
    nonlinear_ends: tuple[int, int, int]  # of those that are nonlinear in both, constraints, objectives
    nonlinear_integers: tuple[int, int, int]  # which stand last before each of those ends
    linear_binaries: int
    linear_integers: int
    commented: bool  # as AMPL and Pyomo write it, and JuMP does not

    def integers(self, nonlinear: set[int]) -> set[int]:
        """The format has no mark for an integer variable but its place in the order.

        `nonlinear` has the variables that occur in expressions.
        """
        both, constraints, _ = self.nonlinear_ends
        objectives = self._end_of_objectives(nonlinear)
        groups = [
            *zip((both, constraints, objectives), self.nonlinear_integers, strict=True),
            (self.variables, self.linear_binaries + self.linear_integers),
        ]
        if any(count and not count <= last <= self.variables for last, count in groups):
            raise InputError("the header's counts of integer variables do not fit its counts of variables")
        return {at for last, count in groups for at in range(last - count, last)}

    def _end_of_objectives(self, nonlinear: set[int]) -> int:
        """JuMP's count leaves out the variables that are nonlinear only in constraints. AMPL's has them."""
        both, constraints, by_ampl = self.nonlinear_ends
        by_jump = by_ampl + constraints - both
        if not (self.nonlinear_integers[2] and constraints < by_ampl < by_jump <= self.variables):
            return by_ampl
        if not nonlinear.isdisjoint(range(by_ampl, by_jump)):
            return by_jump
        if self.commented:
            return by_ampl
        if not nonlinear.issuperset(range(constraints, by_ampl)):
            return by_jump
        raise InputError(
            "AMPL and JuMP would mean different integer variables by this header; "
            "move the objective's formula into a constraint, and optimise a variable that equals it"
        )

    @property
    def binaries(self) -> range:
        last = self.variables - self.linear_integers
        return range(last - self.linear_binaries, last)


def read_header(lines: Lines) -> Header:
    options, tolerance = _options(lines.take("the header"))

    def counts(what: str, least: int) -> list[int]:
        fields = lines.fields(f"the header's counts of {what}", least, _MOST_COUNTS)
        return [*map(whole, fields), *[0] * _MOST_COUNTS]

    variables, constraints, objectives, _, _, logical, *_ = counts("variables and constraints", 3)
    if logical:
        raise InputError("logical constraints are not supported; state them with binary variables")
    for count, what in ((variables, "variables"), (constraints, "constraints"), (objectives, "objectives")):
        lines.count(str(count), what)
    counts("nonlinear constraints", 2)
    counts("network constraints", 2)
    in_constraints, in_objectives, in_both, *_ = counts("nonlinear variables", 2)
    counts("network variables and functions", 2)
    binaries, integers, of_both, of_constraints, of_objectives, *_ = counts("discrete variables", 2)
    in_rows, in_gradients, *_ = counts("nonzeros", 2)
    counts("the lengths of names", 2)
    return Header(
        options,
        tolerance,
        variables,
        constraints,
        objectives,
        sum(counts("defined variables", 3)),
        (in_rows, in_gradients),
        (in_both, in_constraints, in_objectives),
        (of_both, of_constraints, of_objectives),
        binaries,
        integers,
        lines.opens_with_comment,
    )


def _options(text: str) -> tuple[tuple[int, ...], str | None]:
    if text[0] != "g":
        raise InputError(f"an .nl file in text form begins with a line such as 'g3 1 1 0', not {text!r:.60}")
    count, *fields = text[1:].split() or ["0"]
    options = tuple(map(whole, fields[: whole(count)]))
    rest = fields[len(options) :]
    return options, rest[0] if rest and options[1:2] == (_TOLERANCE_FOLLOWS,) else None
