"""Semi-infinite optimisation that reports only what it has proved."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pysip.certificate.document import Certificate
    from pysip.certificate.verify import verify
    from pysip.errors import BackendError, CertificateError, InputError, LimitError, PysipError, PysipWarning
    from pysip.formats.problem_file import load, save
    from pysip.formats.symbolic import from_sympy
    from pysip.methods.relaxation import Relaxation
    from pysip.methods.result import Result
    from pysip.methods.values.regions import Box, Ellipsoid, Simplex
    from pysip.methods.values.value_function import value_function
    from pysip.methods.verdict import Verdict
    from pysip.methods.worst_case import worst_case
    from pysip.model.functions import atan, cos, exp, log, norm, pi, sin, sqrt, tan, tanh
    from pysip.model.matrix_arrays import psd
    from pysip.model.polynomial import Polynomial, maximum, minimum
    from pysip.model.problem import Problem
    from pysip.model.quantifiers import for_all, worst_over
    from pysip.model.variables import matrix, variable, variables, vector
    from pysip.ui.api import prove, solve, solve_many
    from pysip.ui.plots import plot

__version__ = "0.1.0"

__all__ = [
    "BackendError",
    "Box",
    "Certificate",
    "CertificateError",
    "Ellipsoid",
    "InputError",
    "LimitError",
    "Polynomial",
    "Problem",
    "PysipError",
    "PysipWarning",
    "Relaxation",
    "Result",
    "Simplex",
    "Verdict",
    "atan",
    "cos",
    "exp",
    "for_all",
    "from_sympy",
    "load",
    "log",
    "matrix",
    "maximum",
    "minimum",
    "norm",
    "pi",
    "plot",
    "prove",
    "psd",
    "save",
    "sin",
    "solve",
    "solve_many",
    "sqrt",
    "tan",
    "tanh",
    "value_function",
    "variable",
    "variables",
    "vector",
    "verify",
    "worst_case",
    "worst_over",
]

# A name is imported on first use, so that reading a file or checking a proof never loads a solver.
_NAMES_BY_MODULE = {
    "certificate.document": "Certificate",
    "certificate.verify": "verify",
    "errors": "BackendError CertificateError InputError LimitError PysipError PysipWarning",
    "formats.problem_file": "load save",
    "formats.symbolic": "from_sympy",
    "methods.values.regions": "Box Ellipsoid Simplex",
    "methods.relaxation": "Relaxation",
    "methods.result": "Result",
    "methods.values.value_function": "value_function",
    "methods.worst_case": "worst_case",
    "model.functions": "atan cos exp log norm pi sin sqrt tan tanh",
    "methods.verdict": "Verdict",
    "model.matrix_arrays": "psd",
    "model.polynomial": "Polynomial maximum minimum",
    "model.problem": "Problem",
    "model.quantifiers": "for_all worst_over",
    "model.variables": "matrix variable variables vector",
    "ui.api": "prove solve solve_many",
    "ui.plots": "plot",
}

if not TYPE_CHECKING:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name):
        for module, names in _NAMES_BY_MODULE.items():
            if name in names.split():
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        # Python asks for special names and for submodules here too, and those need no advice.
        is_asked_by_python = name.startswith("_") or find_spec(f"{__name__}.{name.partition('.')[0]}")
        mend = (
            ""
            if is_asked_by_python
            else import_module(f"{__name__}.model.mends").for_missing_name(name, __all__)
        )
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}{mend}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
