import subprocess
import sys

import pytest

from pysip.model.limits import MAX_FILE_BYTES

# Without its limit, each of these would need far more memory or time than the caps allow.
LOAD_UNDER_CAPS = """
import resource, sys, pysip
resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
try:
    pysip.load(sys.argv[1])
except pysip.LimitError as error:
    print(error)
"""
VARIABLES = "\n[variables]\n" + "".join(f"{name} = [0, 1]\n" for name in "abcdefgh")


def objective(formula):
    return f'minimize = "{formula}"{VARIABLES}'


EXCESSES = {
    "file": ("file size", lambda: "#" * (MAX_FILE_BYTES + 1)),
    "parentheses": ("nesting", lambda: objective("(" * 10**6)),
    "exponents": ("nesting", lambda: objective("1^" * 10**6)),
    "brackets": ("nesting", lambda: "a = " + "[" * 10**6),
    "dots": ("nesting", lambda: "a." * 10**6 + "a = 1"),
    "maxima": ("nested", lambda: objective("abs(1 + " * 60 + "a" + ")" * 60)),
    "power": ("degree", lambda: objective("a^99999999999")),
    "powers of powers": ("degree", lambda: objective("abs(abs(abs(a^99)^99)^99)")),
    "tower": ("digits", lambda: objective("9^9^9^9")),
    "exponent": ("digits", lambda: objective("1e99999999999")),
    "bound": ("digits", lambda: objective("a") + "x = [0, 1e-99999999999]"),
    "denominators": ("digits", lambda: objective("+".join(f"a/{k}" for k in range(1, 10**5)))),
    "magnitude": ("size of numbers", lambda: objective("1e400*a")),
    "expansion": ("expanded terms", lambda: objective("(a+b+c+d+e+f+g+h)^100")),
    "many expansions": ("expanded terms", lambda: objective("+".join(["(a+b+c+d)^20"] * 10**4))),
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
@pytest.mark.parametrize("name", EXCESSES)
def test_a_limit_is_named_before_memory_runs_out(name, tmp_path):
    limit, content = EXCESSES[name]
    path = tmp_path / "excess.toml"
    path.write_text(content())
    run = subprocess.run([sys.executable, "-c", LOAD_UNDER_CAPS, path], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    message = run.stdout.replace(str(path), "")
    assert limit in message
    assert "limit of" in message


def test_ten_thousand_variables_are_ordinary(load_text):
    formula = " + ".join(f"(x{i} - x{i + 1})^2" for i in range(9_999))
    bounds = "".join(f"x{i} = [-1, 1]\n" for i in range(10_000))
    problem = load_text(f'minimize = "{formula}"\n[variables]\n{bounds}')
    assert (len(problem.variables), len(problem.objective)) == (10_000, 19_999)
