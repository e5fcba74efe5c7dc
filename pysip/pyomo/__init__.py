"""Importing this registers `SolverFactory("pysip")` with Pyomo."""

from importlib.util import find_spec

if find_spec("pyomo") is None:
    raise ModuleNotFoundError(
        "pysip.pyomo needs Pyomo: pip install pyomo, or install the extra 'pyomo'", name="pyomo"
    )

from pyomo.environ import SolverFactory

from pysip.pyomo.solver import Solver

__all__: list[str] = []

SolverFactory.register("pysip", doc="Global and robust optimisation with proved results")(Solver)
