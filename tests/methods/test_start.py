import json
import math

import numpy as np
import pytest

import pysip
from pysip.errors import InputError, LimitError
from pysip.methods.result import Result
from pysip.methods.start import start_vector
from pysip.ui.cli import main

a, b = pysip.variables("alpha b", bounds=(-2, 2))
WELLS = pysip.Problem(minimize=(a**2 - 1) ** 2 + b**2, subject_to=[a + b <= 1.5])


@pytest.mark.parametrize("side", [-1, 1])
def test_of_equal_optima_the_one_at_the_start_is_returned(side):
    first = pysip.solve(WELLS, start={"alpha": 0.9 * side})
    again = pysip.solve_many([WELLS], start=first) + pysip.solve_many([WELLS], start=first.to_dict())
    assert [result.x["alpha"] for result in (first, *again)] == pytest.approx([side] * 3, abs=1e-4)


@pytest.mark.parametrize("start", [{"alpha": 2, "b": 2}, {"b": 1e30}, {}, Result("unknown", "stalled", "")])
def test_a_start_is_never_trusted(start):
    result = pysip.solve(WELLS, start=start)
    assert (result.status, result.violation) == ("optimal", 0)
    assert result.objective == pytest.approx(0, abs=1e-6)


def test_a_start_is_put_in_the_order_of_the_variables():
    assert start_vector(WELLS, {"b": np.int64(1), "alpha": 0.5}).tolist() == [0.5, 1]
    assert np.isnan(start_vector(WELLS, {"b": 1})).tolist() == [True, False]
    status, x = pysip.variables("status x")
    assert start_vector(pysip.Problem(minimize=status + x), {"status": 1, "x": 2}).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"alpah": 1}, "'alpah' is no decision variable; did you mean 'alpha'"),
        ({"b": "1"}, "start of b: expected a real number"),
        ({"b": True}, "start of b: expected a real number"),
        ({"b": None}, "start of b: expected a real number"),
        ({"b": math.nan}, "start of b: expected a finite number"),
        ({"b": 10**400}, "start of b"),
        ({0: 1}, "variables or their names"),
        ([1, 2], "mapping from variable name"),
        ("result.json", "mapping from variable name"),
    ],
)
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises((InputError, LimitError), match=cause):
        pysip.solve(WELLS, start=start)


@pytest.fixture
def command(tmp_path, capsys):
    pysip.save(WELLS, tmp_path / "wells.toml")

    def run(content, *flags):
        if content is not None:
            (tmp_path / "start.json").write_bytes(content)
        status = main(
            ["solve", str(tmp_path / "wells.toml"), "--start", str(tmp_path / "start.json"), *flags]
        )
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("side", [-1, 1])
def test_the_command_starts_from_a_bare_point_or_from_its_own_output(command, side):
    _, first, _ = command(json.dumps({"alpha": side}).encode(), "--json")
    _, second, _ = command(first.encode("utf-16"), "--json")  # as PowerShell redirects
    assert [json.loads(text)["x"]["alpha"] for text in (first, second)] == pytest.approx([side] * 2, abs=1e-4)


def test_a_result_without_a_point_is_no_hint(command):
    status, out, _ = command(Result("infeasible", "converged", "").to_json().encode(), "--json")
    assert (status, json.loads(out)["status"]) == (0, "optimal")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read"),
        (b'{"b": 1', "start.json is not JSON"),
        (b"\xff\x01\x02", "start.json is not JSON"),
        (b"[1, 2]", "one JSON object"),
        (b'{"b": NaN}', "start.json: in the start of b"),
        (b'{"status": "optimal", "x": [1]}', "start.json: a start is"),
        (b'{"c": 1}', "'c' is no decision variable"),
    ],
)
def test_a_bad_file_is_refused(command, content, cause):
    status, out, err = command(content)
    assert (status, out) == (2, "")
    assert cause in err


def test_no_output_overwrites_the_start(command, tmp_path):
    status, _, err = command(b"{}", "--certificate", str(tmp_path / "start.json"))
    assert status == 2
    assert "would overwrite the file of --start" in err
