"""The functions that users call by name."""

from pysip.algebra.functions.atan import ATAN
from pysip.algebra.functions.base import Function
from pysip.algebra.functions.exp import EXP
from pysip.algebra.functions.log import LOG
from pysip.algebra.functions.power import SQRT
from pysip.algebra.functions.sine import COS, SIN
from pysip.algebra.functions.tan import TAN
from pysip.algebra.functions.tanh import TANH

BY_NAME: dict[str, Function] = {f.name: f for f in (SQRT, EXP, LOG, SIN, COS, TAN, ATAN, TANH)}
BY_NUMPY_NAME = {{"atan": "arctan"}.get(name, name): function for name, function in BY_NAME.items()}
