"""The object that `SolverFactory("pysip")` gives."""

import shlex
from collections.abc import Mapping
from time import monotonic
from typing import Any, Self

from pyomo.common.collections import Bunch

from pysip import __version__
from pysip.methods.options import seconds_allowed
from pysip.pyomo.arguments import sort_arguments
from pysip.pyomo.results import add_pyros_results, load_results, pyomo_results
from pysip.pyomo.translation import translate
from pysip.ui.api import solve
from pysip.ui.solver_options import options_in


class Solver:
    """Solves Pyomo models in this process. `options` holds keywords of `pysip.solve`, for every call."""

    name = "pysip"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: object) -> None:
        self.options = Bunch(**(options or {}))

    def solve(self, model: Any, *ordered: Any, **named: Any) -> Any:
        """Solve the model, load the point into it, and return Pyomo's results.

        With PyROS's arguments, by name or in its order, it solves the robust problem.
        """
        began = monotonic()
        arguments = sort_arguments(self.options, ordered, named)
        limit = seconds_allowed(arguments.keywords.get("time_limit"))

        def seconds_left() -> float | None:
            return None if limit is None else max(0.0, limit - (monotonic() - began))

        if arguments.robust:
            from pysip.pyomo.robust.counterpart import translate_robust  # PyROS is slow to import

            translation = translate_robust(model, arguments.robust, seconds_left)
        else:
            translation = translate(model)
        keywords = {"start": translation.start, **arguments.keywords, "time_limit": seconds_left()}
        result = solve(translation.problem, **keywords)
        results = pyomo_results(model, translation, result, monotonic() - began)
        if arguments.robust:
            add_pyros_results(results, translation, result)
        if arguments.load and result.x is not None:
            load_results(model, results)
        return results

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """From a mapping, or from text such as "gap=1e-4 time_limit=10"."""
        self.options.update(options_in(shlex.split(options)) if isinstance(options, str) else options)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass
