import inspect
import logging
import math
import pickle
from dataclasses import fields

import pytest

import pysip
from pysip.errors import InputError
from pysip.methods.options import Options


def test_solve_takes_every_option_with_its_default():
    parameters = inspect.signature(pysip.solve).parameters
    defaults = {name: p.default for name, p in parameters.items() if name not in ("problem", "verbose")}
    assert defaults == {field.name: field.default for field in fields(Options)}


def test_a_path_in_place_of_a_problem_gets_the_mend(disc_file):
    with pytest.raises(InputError, match=r"pysip\.load"):
        pysip.solve(disc_file)


def test_solve_is_silent_but_logs(disc_file, capfd, caplog):
    with caplog.at_level(logging.INFO, logger="pysip"):
        result = pysip.solve(pysip.load(disc_file))
    assert result.objective == pytest.approx(math.sqrt(2), abs=1e-5)
    assert capfd.readouterr() == ("", "")
    assert any(record.name == "pysip" for record in caplog.records)


def test_verbose_prints_a_row_for_each_record_and_the_outcome(disc_file, capsys):
    records = []
    result = pysip.solve(pysip.load(disc_file), verbose=True, callback=records.append)
    head, *rows, last = capsys.readouterr().out.splitlines()
    assert head.split() == ["seconds", "objective", "bound", "gap", "nodes"]
    assert len(rows) == len(records) + 1
    assert float(rows[-1].split()[1]) == pytest.approx(result.objective)
    assert last == f"optimal: {result.message}"


@pytest.mark.parametrize("verbose", [False, True])
def test_a_callback_can_stop_the_run(endless_file, verbose):
    problem = pysip.load(endless_file)
    result = pysip.solve(problem, callback=lambda record: True, verbose=verbose, time_limit=60)
    assert result.stop_reason == "interrupted"


def test_a_solved_result_pickles_with_its_problem_and_proof(disc_file):
    result = pysip.solve(pysip.load(disc_file), certificate=True)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert pysip.verify(copy.problem, copy.certificate).status == "optimal"
