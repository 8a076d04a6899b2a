"""Eight numbers that a kernel treats as one, so that the processor works on them together.

A kernel calls `numbers(array)` on each of its arrays of floats. An array of shape (n,) stays as it
is. One of shape (n, LANES) becomes n *lanes*, on which arithmetic, comparisons, `min`, `max` and
`math.exp`, `log`, `log1p` and `expm1` work lane by lane. So one source is compiled both for single
numbers and for eight animals, quadrature nodes or trial points at once. A comparison of lanes has
no single truth: branch on `some(test)`, or choose with `where(test, a, b)`.

numba's own vectoriser cannot do this, because the kernels reach their arrays through tables of positions.
"""

import math
import operator
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from sealpop._types import Floats

LANES = 8
SELF_CONTAINED = True
"""Tells the cache of kernels that no other file bears on the machine code written here."""

_DOUBLES, _INTEGERS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_MANTISSA_BITS = 52


def numbers(array: Floats) -> Any:
    """In a kernel, view a C-ordered array of shape (n, LANES) as n lanes; leave one of shape (n,) alone."""
    return array


def where(test: Any, if_true: Any, if_false: Any) -> Any:
    """In a kernel, choose lane by lane."""
    return if_true if test else if_false


def some(test: Any) -> bool:
    """In a kernel, tell whether the test holds in any lane."""
    return bool(test)


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.buffers: dict[str, Floats] = {}


_scratch = _Scratch()


def scratch(name: str, *shape: int) -> Floats:
    """Return working space, good until this thread next asks for the same name.

    A large new array costs a page fault for every 4 kB, which takes as long as the arithmetic done in it.
    """
    size, buffer = math.prod(shape), _scratch.buffers.get(name)
    if buffer is None or len(buffer) < size:
        spare = np.empty(size + LANES)
        # Lanes that straddle two cache lines are slower to read.
        buffer = _scratch.buffers[name] = spare[-spare.ctypes.data // 8 % LANES :]
    return buffer[:size].reshape(shape)


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float | types.Integer) else None


class _TestType(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        # numba first takes a sum that begins at 0.0 for a single number, and so its tests for booleans.
        return self if isinstance(other, types.Boolean) else None


_lanes, _test = _LanesType("lanes"), _TestType("lanes_test")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_TestType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)


@lower_cast(types.Float, _LanesType)
@lower_cast(types.Integer, _LanesType)
def _to_every_lane(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value, first = context.cast(builder, value, source, types.float64), ir.IntType(32)(0)
    vector = builder.insert_element(_DOUBLES(ir.Undefined), value, first)
    return builder.shuffle_vector(vector, vector, ir.VectorType(first.type, LANES)([0] * LANES))


@type_callable(numbers)
def _type_numbers(context: Any) -> Any:
    def typer(array: Any) -> Any:
        if array.ndim == 1:
            return array
        return types.Array(_lanes, 1, "C", aligned=False) if array.layout == "C" else None

    return typer


@lower_builtin(numbers, types.Array)
def _view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if context.enable_nrt:
        raise TypeError("numbers() is for kernels compiled with _nrt=False, which count no references")
    if signature.args[0].ndim == 1:
        return arguments[0]
    source = context.make_array(signature.args[0])(context, builder, arguments[0])
    view = context.make_array(signature.return_type)(context, builder)
    size = context.get_constant(types.intp, 8 * LANES)
    data, shape = builder.bitcast(source.data, view.data.type), [builder.extract_value(source.shape, 0)]
    context.populate_array(view, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
    return view._getvalue()


@type_callable(where)
def _type_where(context: Any) -> Any:
    def typer(test: Any, if_true: Any, if_false: Any) -> Any:
        return _lanes if test == _test or _lanes in (if_true, if_false) else types.float64

    return typer


@lower_builtin(where, types.Any, types.Any, types.Any)
def _select(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    choices = (context.cast(builder, arguments[j], signature.args[j], signature.return_type) for j in (1, 2))
    return builder.select(arguments[0], *choices)


@type_callable(some)
def _type_some(context: Any) -> Any:
    return lambda test: types.boolean


@lower_builtin(some, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if signature.args[0] != _test:
        return arguments[0]
    return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], ir.IntType(LANES)), ir.IntType(LANES)(0))


class _Code:
    """Lanes while they are being compiled: each operation on them writes its instruction."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _operand(self, other: Any) -> Any:
        return other.value if isinstance(other, _Code) else _DOUBLES([float(other)] * LANES)

    def _arithmetic(self, instruction: str, other: Any) -> "_Code":
        write = getattr(self.builder, instruction)
        return _Code(self.builder, write(self.value, self._operand(other), flags=["contract"]))

    def __add__(self, other: Any) -> "_Code":
        return self._arithmetic("fadd", other)

    def __sub__(self, other: Any) -> "_Code":
        return self._arithmetic("fsub", other)

    def __mul__(self, other: Any) -> "_Code":
        return self._arithmetic("fmul", other)

    def __truediv__(self, other: Any) -> "_Code":
        return self._arithmetic("fdiv", other)

    def test(self, comparison: str, other: Any) -> "_Code":
        write = self.builder.fcmp_unordered if comparison == "!=" else self.builder.fcmp_ordered
        return _Code(self.builder, write(comparison, self.value, self._operand(other)))

    def choose(self, if_true: Any, if_false: Any) -> "_Code":
        choices = self._operand(if_true), self._operand(if_false)
        return _Code(self.builder, self.builder.select(self.value, *choices))

    def series(self, coefficients: Sequence[float]) -> "_Code":
        """Sum a power series, as its even and odd halves, which the processor can overlap."""
        square, halves = self * self, []
        for half in (coefficients[::2], coefficients[1::2]):
            total = square * half[-1] + half[-2]
            for coefficient in half[-3::-1]:
                total = total * square + coefficient
            halves.append(total)
        return halves[0] + self * halves[1]


def _integers(value: int) -> Any:
    return _INTEGERS([value] * LANES)


def _smaller(x: _Code, y: Any) -> _Code:
    return x.test(">", y).choose(y, x)


def _larger(x: _Code, y: Any) -> _Code:
    return x.test("<", y).choose(y, x)


def _exp(x: _Code) -> _Code:
    """Write x as n log 2 + r; a series gives exp(r), and n goes straight into the exponent's bits."""
    builder, x = x.builder, _smaller(_larger(x, -700), 700)
    rounder = 1.5 * 2.0**_MANTISSA_BITS  # adding it leaves the nearest whole number in the lowest bits
    shifted = x * (1 / math.log(2)) + rounder
    n = shifted - rounder
    near_one = (x - n * _LOG_2_HIGH - n * _LOG_2_LOW).series([1 / math.factorial(j) for j in range(14)])
    biased = builder.add(builder.bitcast(shifted.value, _INTEGERS), _integers(1023))
    power = builder.bitcast(builder.shl(biased, _integers(_MANTISSA_BITS)), _DOUBLES)
    return near_one * _Code(builder, power)


def _log(x: _Code) -> _Code:
    """Write x as 2^n m, with m within a factor of √2 of 1; log m is 2 artanh((m - 1) / (m + 1))."""
    builder, bits = x.builder, x.builder.bitcast(x.value, _INTEGERS)
    lowest = int(np.float64(math.sqrt(0.5)).view(np.int64))
    whole = builder.ashr(builder.sub(bits, _integers(lowest)), _integers(_MANTISSA_BITS))
    rest = builder.sub(bits, builder.shl(whole, _integers(_MANTISSA_BITS)))
    m = _Code(builder, builder.bitcast(rest, _DOUBLES))
    n = _Code(builder, builder.sitofp(builder.trunc(whole, ir.VectorType(ir.IntType(32), LANES)), _DOUBLES))
    s = (m - 1) / (m + 1)
    result = s * (s * s).series([2 / (2 * j + 1) for j in range(10)]) + n * _LOG_2_LOW + n * _LOG_2_HIGH
    return x.test(">", 0).choose(result, x.test("==", 0).choose(-math.inf, math.nan))


def _log1p(x: _Code) -> _Code:
    rounded = x + 1
    return _log(rounded) + (x - (rounded - 1)) / rounded


def _expm1(x: _Code) -> _Code:
    small = x * x.series([1 / math.factorial(j + 1) for j in range(14)])
    return (x * x).test("<", 0.1).choose(small, _exp(x) - 1)


def _define(function: Any, write: Callable[..., _Code], operands: int = 2, result: Any = _lanes) -> None:
    """Teach numba a function of lanes, or of lanes and single numbers."""

    def result_of(*kinds: Any) -> Any:
        numeric = all(kind == _lanes or isinstance(kind, types.Float | types.Integer) for kind in kinds)
        return result if numeric and _lanes in kinds else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return write(*(_Code(builder, context.cast(builder, *pair, _lanes)) for pair in pairs)).value

    typer = (lambda x: result_of(x)) if operands == 1 else (lambda x, y: result_of(x, y))
    type_callable(function)(lambda context: typer)
    mixed = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]
    for kinds in [(_LanesType,)] if operands == 1 else mixed:
        lower_builtin(function, *kinds)(lower)


for _name in ("add", "sub", "mul", "truediv"):
    _define(getattr(operator, _name), getattr(operator, _name))
    _define(getattr(operator, "i" + _name), getattr(operator, _name))
for _name, _sign in (("lt", "<"), ("gt", ">"), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), lambda x, y, sign=_sign: x.test(sign, y), result=_test)
_define(min, _smaller)
_define(max, _larger)
_define(operator.neg, lambda x: x * -1, 1)
_define(math.exp, _exp, 1)
_define(math.log, _log, 1)
_define(math.log1p, _log1p, 1)
_define(math.expm1, _expm1, 1)
