"""Eight numbers that a kernel treats as one, so that the processor works on them together.

A kernel calls `numbers(array)` on each of its arrays of floats. An array of shape (n,) stays as it
is. One of shape (n, LANES) becomes n *lanes*, on which arithmetic, comparisons, `abs`, `min`, `max` and
`math.sqrt`, `exp`, `log`, `log1p` and `expm1` work lane by lane. So one source is compiled both for single
numbers and for eight animals, quadrature nodes or trial points at once. A comparison of lanes has
no single truth: join two with `&`, branch on `some(test)`, or choose with `where(test, a, b)`.

In lanes, `exp` cuts its argument off at ±700, and `log` is wrong at infinity and below 1e-307.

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
from numba.core import cgutils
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


def number_table(array: Floats) -> Any:
    """As `numbers`, for the shapes (m, n, LANES) and (m, n)."""
    return array


def in_lanes(array: Floats) -> Any:
    """In a kernel, view a contiguous array of n * LANES numbers as n lanes."""
    return array.reshape(-1, LANES)


def where(test: Any, if_true: Any, if_false: Any) -> Any:
    """In a kernel, choose lane by lane."""
    return if_true if test else if_false


def some(test: Any) -> bool:
    """In a kernel, tell whether the test holds in any lane."""
    return bool(test)


def across(value: Any) -> float:
    """In a kernel, add up the lanes."""
    return value


def short_loops() -> None:
    """In a kernel, say that its loops are too short to gain from being unrolled."""


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.buffers: dict[str, Floats] = {}
        self.latest: dict[str, Floats] = {}


_scratch = _Scratch()


def scratch(name: str, *shape: int) -> Floats:
    """Return working space, good until this thread next asks for the same name.

    A large new array costs a page fault for every 4 kB, which takes as long as the arithmetic done in it.
    """
    if (latest := _scratch.latest.get(name)) is not None and latest.shape == shape:
        return latest
    size, buffer = math.prod(shape), _scratch.buffers.get(name)
    if buffer is None or len(buffer) < size:
        spare = np.empty(size + LANES)
        # Lanes that straddle two cache lines are slower to read.
        buffer = _scratch.buffers[name] = spare[-spare.ctypes.data // 8 % LANES :]
    latest = _scratch.latest[name] = buffer[:size].reshape(shape)
    return latest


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
@lower_cast(types.Boolean, _TestType)
def _to_every_lane(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64) if target == _lanes else value
    first = ir.IntType(32)(0)
    vector = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, first)
    return builder.shuffle_vector(vector, vector, ir.VectorType(first.type, LANES)([0] * LANES))


def _viewed(array: Any, dimensions: int) -> Any:
    if array.ndim == dimensions:
        return array
    return types.Array(_lanes, dimensions, "C", aligned=False) if array.layout == "C" else None


type_callable(numbers)(lambda context: lambda array: _viewed(array, 1))
type_callable(number_table)(lambda context: lambda array: _viewed(array, 2))


def _uncounted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if context.enable_nrt:
        raise TypeError("lanes are for kernels compiled with _nrt=False, which count no references")
    return context.make_array(signature.args[0])(context, builder, arguments[0])


def _lanes_at(context: Any, builder: Any, signature: Any, source: Any, shape: Any, strides: Any) -> Any:
    view = context.make_array(signature.return_type)(context, builder)
    data, size = builder.bitcast(source.data, view.data.type), context.get_constant(types.intp, 8 * LANES)
    context.populate_array(view, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return view._getvalue()


@lower_builtin(numbers, types.Array)
@lower_builtin(number_table, types.Array)
def _view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    source = _uncounted(context, builder, signature, arguments)
    if signature.args[0] == signature.return_type:
        return arguments[0]
    shape, strides = (cgutils.unpack_tuple(builder, part)[:-1] for part in (source.shape, source.strides))
    return _lanes_at(context, builder, signature, source, shape, strides)


@type_callable(in_lanes)
def _type_in_lanes(context: Any) -> Any:
    lanes = types.Array(_lanes, 1, "C", aligned=False)
    return lambda array: lanes if (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C") else None


@lower_builtin(in_lanes, types.Array)
def _regroup(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    source = _uncounted(context, builder, signature, arguments)
    length = builder.sdiv(source.nitems, source.nitems.type(LANES))
    return _lanes_at(context, builder, signature, source, [length], [length.type(8 * LANES)])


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


@type_callable(operator.and_)
def _type_both(context: Any) -> Any:
    return lambda x, y: _test if _test in (x, y) and {x, y} <= {_test, types.boolean} else None


@lower_builtin(operator.and_, _TestType, _TestType)
@lower_builtin(operator.and_, _TestType, types.Boolean)
@lower_builtin(operator.and_, types.Boolean, _TestType)
def _both(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pairs = zip(arguments, signature.args, strict=True)
    return builder.and_(*(context.cast(builder, *pair, _test) for pair in pairs))


@type_callable(across)
def _type_across(context: Any) -> Any:
    return lambda value: types.float64


@lower_builtin(across, types.Any)
def _add_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if signature.args[0] != _lanes:
        return arguments[0]
    terms = [builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(LANES)]
    while half := len(terms) // 2:
        terms = [builder.fadd(terms[j], terms[half + j]) for j in range(half)]
    return terms[0]


type_callable(short_loops)(lambda context: lambda: types.none)


@lower_builtin(short_loops)
def _prefer_small_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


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

    def intrinsic(self, name: str) -> "_Code":
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return _Code(self.builder, self.builder.call(function, [self.value]))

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
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), lambda x, y, sign=_sign: x.test(sign, y), result=_test)
_define(min, _smaller)
_define(max, _larger)
_define(operator.neg, lambda x: x * -1, 1)
_define(abs, lambda x: x.intrinsic("fabs"), 1)
_define(math.sqrt, lambda x: x.intrinsic("sqrt"), 1)
_define(math.exp, _exp, 1)
_define(math.log, _log, 1)
_define(math.log1p, _log1p, 1)
_define(math.expm1, _expm1, 1)
