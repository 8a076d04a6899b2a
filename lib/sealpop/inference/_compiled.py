"""A log density that the sampler calls as machine code, with no Python between its steps."""

import copy
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from sealpop._compile import callback
from sealpop._types import Floats

_FLOATS, _TABLE = types.CPointer(types.float64), types.CPointer(types.intp)
# Size, position, gradient, and the table of data; returns the log density.
_DENSITY = types.float64(types.intp, _FLOATS, _FLOATS, _TABLE)
# The two callbacks of nutpie's C interface.
_EVALUATE = types.int64(types.uint64, _FLOATS, _FLOATS, _FLOATS, _TABLE)
_STORE = types.int64(types.uint64, types.uint64, _FLOATS, _FLOATS, types.voidptr)
# A positive status makes nutpie reject the point and carry on.
_REJECT = 3
_callback = cache(callback)


class CompiledDensity:
    """A log density for :func:`nuts`, for models so quick that a call from Python would double their cost.

    Parameters
    ----------
    function
        A module-level function ``(size, x, gradient, table)`` that numba can compile. It reads `x` and
        fills `gradient`, both through ``numba.carray(..., size)``, and returns the log density.
        It finds the k-th of `arrays`, flattened, with ``data_array(table, k, dtype)``.
    size
        The length of `x`.
    arrays
        The data. Nothing checks that `function` asks for their true types.
    """

    def __init__(self, function: Callable[..., float], size: int, *arrays: NDArray[Any]) -> None:
        self._function, self._size = function, size
        self._arrays = [np.ascontiguousarray(array) for array in arrays]
        self._origin, self._axes = np.zeros(0), np.zeros(0)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The log density at `x`, and its gradient."""
        x = np.ascontiguousarray(x, dtype=float)
        if x.shape != (self._size,):
            raise ValueError(f"x: expected {self._size} values, got shape {x.shape}")
        evaluate, table = _callback(_evaluate, _EVALUATE).ctypes, self._table()
        gradient, value = np.empty(self._size), np.empty(1)
        pointers = zip((x, gradient, value, table), evaluate.argtypes[1:], strict=True)
        evaluate(self._size, *(array.ctypes.data_as(kind) for array, kind in pointers))
        return float(value[0]), gradient

    def transformed(self, origin: Floats, axes: Floats) -> "CompiledDensity":
        """The same density as a function of z, where x is ``origin + axes @ z``."""
        if np.shape(origin) != (self._size,) or np.shape(axes) != (self._size, self._size):
            raise ValueError(f"origin, axes: need a vector and a square matrix of size {self._size}")
        if self._origin.size:
            origin, axes = self._origin + self._axes @ origin, self._axes @ axes
        moved = copy.copy(self)
        moved._origin, moved._axes = (np.ascontiguousarray(x, dtype=float) for x in (origin, axes))
        return moved

    def _table(self) -> NDArray[np.intp]:
        """The function's address, then the address and length of each array."""
        arrays = (self._origin, self._axes, *self._arrays)
        places = [number for array in arrays for number in (array.ctypes.data, array.size)]
        return np.array([_callback(self._function, _DENSITY).address, *places], dtype=np.intp)

    def _nutpie_model(self, nutpie: Any, initial_point: Callable[[int], Floats]) -> Any:
        # nutpie names this class after PyMC, but it only wraps two C callbacks.
        return nutpie.compile_pymc.CompiledPyMCModel(
            compiled_logp_func=_callback(_evaluate, _EVALUATE),
            compiled_expand_func=_callback(_store, _STORE),
            initial_point_func=initial_point,
            user_data=self._table(),
            shared_data={"kept alive while the chains run": self},
            n_expanded=self._size,
            shape_info=(["x"], None, [(self._size,)]),
            logp_func=None,
            expand_func=None,
            dims={},
            _n_dim=self._size,
            _shapes={"x": (self._size,)},
            _coords={},
        )


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(types.voidptr))

    return types.voidptr(types.intp), generate


@intrinsic
def _call(context: Any, address: Any, size: Any, x: Any, gradient: Any, table: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = target.get_function_pointer_type(types.ExternalFunctionPointer(_DENSITY, get_pointer=id))
        return builder.call(builder.inttoptr(arguments[0], kind), arguments[1:])

    return _DENSITY.return_type(types.intp, *_DENSITY.args), generate


@numba.njit
def data_array(table: Any, k: int, dtype: Any) -> NDArray[Any]:
    """Inside the function of a :class:`CompiledDensity`, the k-th of its arrays, flattened."""
    # The function's address and the two arrays of `transformed` come first; those are k = -2 and -1.
    return numba.carray(_pointer(table[5 + 2 * k]), table[6 + 2 * k], dtype)  # type: ignore[call-arg]


def _evaluate(size: int, position: Any, slope: Any, value: Any, table: Any) -> int:
    n, origin = np.intp(size), data_array(table, -2, np.float64)
    gradient = numba.carray(slope, n)  # type: ignore[call-overload]
    if origin.size:
        axes, z = data_array(table, -1, np.float64), numba.carray(position, n)  # type: ignore[call-overload]
        x, by_x = origin.copy(), np.empty(n)
        for i in range(n):
            for j in range(n):
                x[i] += axes[i * n + j] * z[j]
        value[0] = _call(table[0], n, x.ctypes, by_x.ctypes, table)  # type: ignore[call-arg]
        for j in range(n):
            gradient[j] = 0.0
        for i in range(n):
            # Reading x after the call also keeps numba from freeing it before.
            if not math.isfinite(x[i]):
                return _REJECT
            for j in range(n):
                gradient[j] += by_x[i] * axes[i * n + j]
    else:
        value[0] = _call(table[0], n, position, slope, table)  # type: ignore[call-arg]
    for j in range(n):
        if not math.isfinite(gradient[j]):
            return _REJECT
    return 0 if math.isfinite(value[0]) else _REJECT


def _store(size: int, stored_size: int, position: Any, stored: Any, table: Any) -> int:
    for i in range(size):
        stored[i] = position[i]
    return 0
