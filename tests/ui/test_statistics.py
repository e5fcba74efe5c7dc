import json
from dataclasses import replace

import pytest

from pysip.methods import driver
from pysip.search.findings import TacticStatistics
from pysip.ui.cli import main


@pytest.fixture
def solve_with_statistics(disc_file, monkeypatch, capsys):
    conclude = driver.conclude
    counted = {"branch": TacticStatistics(3, 0.25, 2), "relax": TacticStatistics(12, 1.5, 7)}

    def with_counts(problem, program, options, findings, *rest):
        return conclude(problem, program, options, replace(findings, statistics=counted), *rest)

    def solve(*flags):
        assert main(["solve", str(disc_file), *flags]) == 0
        return capsys.readouterr().out

    monkeypatch.setattr(driver, "conclude", with_counts)
    return solve


def test_the_flag_adds_a_table_with_the_dearest_tactic_first(solve_with_statistics):
    assert "successes" not in solve_with_statistics()
    assert [line.split() for line in solve_with_statistics("--statistics").splitlines()[-3:]] == [
        ["tactic", "calls", "seconds", "successes"],
        ["relax", "12", "1.500", "7"],
        ["branch", "3", "0.250", "2"],
    ]


def test_the_json_has_them_and_stays_one_object(solve_with_statistics):
    statistics = json.loads(solve_with_statistics("--statistics", "--json"))["statistics"]
    assert statistics["branch"] == {"calls": 3, "seconds": 0.25, "successes": 2}
