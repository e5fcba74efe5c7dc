"""POEMA's JSON files of type polynomial."""

import json
import random

import pytest

import pysip
from tests.certificate.samples import places

# Maximise x + y on the unit disc, with y between 0 and 0.6 and z = x y.
DISC = {
    "type": "polynomial",
    "variables": ["x", "y", "z[1]"],
    "nvar": 3,
    "objective": {
        "set": "sup",
        "polynomial": {"coeftype": "Int64", "terms": [[1, [1], [1]], [1, [0, 1, 0]]]},
    },
    "constraints": [
        {"set": ">=0", "polynomial": {"terms": [[1], [-1, [2], [1]], [-1, [2], [2]]]}},
        {"set": [0, 0.6], "polynomial": {"terms": [[1, [1], [2]]]}},
        {"set": "=0", "polynomial": {"terms": [[0.1, [1, 1], [1, 2]], [{"num": -1, "den": 10}, [1], [3]]]}},
    ],
}


def loaded(data, folder):
    (path := folder / "problem.json").write_text(data if isinstance(data, str) else json.dumps(data))
    return pysip.load(path)


def test_each_kind_of_term_and_set_is_read(tmp_path):
    result = pysip.solve(loaded(DISC, tmp_path))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.4, abs=2e-6))
    assert result.x == pytest.approx({"x": 0.8, "y": 0.6, "z_1": 0.48}, abs=1e-5)


def test_without_an_objective_any_feasible_point_will_do(tmp_path):
    problem = loaded({key: value for key, value in DISC.items() if key != "objective"}, tmp_path)
    assert pysip.solve(problem).objective == 0


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (DISC | {"type": "moment"}, "of type 'moment'"),
        (DISC | {"nvar": 2}, "has 3 names"),
        ({"type": "polynomial", "nvar": 1, "constraint": []}, "did you mean 'constraints'"),
        (DISC | {"constraints": [{"set": ">0"}]}, r'constraints\[0\]: "set" must be'),
        (DISC | {"objective": {"set": "inf", "polynomial": {"terms": [[1, [1], [0]]]}}}, "no variable 0"),
        (json.dumps(DISC)[:-9], "line 1, column .*not valid JSON"),
        (json.dumps(DISC).replace("0.6", "NaN"), "finite"),
    ],
)
def test_a_mistake_is_named_with_its_place(data, words, tmp_path):
    with pytest.raises(pysip.InputError, match=words):
        loaded(data, tmp_path)


def test_a_damaged_file_loads_or_gets_an_error_of_ours(tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(400):
        data = json.loads(json.dumps(DISC))
        container, key = rng.choice(list(places(data)))
        container[key] = rng.choice(
            [None, True, -1, 0.5, 10**30, "", "x", [], [[]], {}, {"num": 1, "den": 0}]
        )
        try:
            loaded(data, tmp_path)
        except (pysip.InputError, pysip.LimitError):
            refused += 1
    assert 250 < refused < 400
