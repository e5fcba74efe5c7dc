"""For the methods that need polynomials: quotients and roots are lifted, and the rest is refused by name."""

from dataclasses import replace

from pysip.algebra.applications import Application
from pysip.algebra.exact import Poly, single
from pysip.algebra.intervals import is_bounded
from pysip.errors import InputError
from pysip.model.function_lifting import functions_in
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.problem import Problem
from pysip.model.program import Block, Program


def check_polynomial(problem: Problem, method: str, *, matrices: bool = False) -> None:
    rows = (*problem.constraints, *(row for block in problem.blocks for row in block.requirements))
    if not matrices and any(isinstance(row, MatrixInequality) for row in rows):
        raise InputError(f"{method} takes no matrix inequality; use solve with its default method")
    if problem.integer_variables:
        name = problem.integer_variables[0].name
        raise InputError(
            f"{method} takes no integer variable, and {name} is one; use solve with its default method"
        )
    for symbol in functions_in(problem.formulas) if problem.has_functions else ():
        each = Application(symbol, symbol.function, symbol.arguments)
        if each.function.relation(single(symbol), each.argument) is None:
            raise InputError(
                f"{method} needs polynomials, quotients and roots of low degree, and cannot take "
                f"{each.function.name}; use solve with its default method"
            )


def check_bounded_functions(program: Program, method: str) -> None:
    for each in program.applied:
        if not is_bounded(program.box[each.variable]):
            raise InputError(
                f"{method} needs bounds on the variables that keep {each.function.name} finite; "
                "give some, or use solve with its default method"
            )


def with_relations(program: Program) -> Program:
    """The function variables become unknowns, each tied to its argument by an equality.

    Its sign comes from its side.
    """
    if not program.has_functions:
        return program
    blocks = tuple(map(_block_with_relations, program.blocks))
    return replace(program, equalities=program.equalities + relations(program), applied=(), blocks=blocks)


def _block_with_relations(block: Block) -> Block:
    return (
        replace(block, equalities=block.equalities + relations(block), applied=()) if block.applied else block
    )


def relations(scope: Program | Block) -> tuple[Poly, ...]:
    found = (each.function.relation(single(each.variable), each.argument) for each in scope.applied)
    return tuple(relation for relation in found if relation is not None)
