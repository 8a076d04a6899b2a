"""The one way this library compiles numerical kernels.

numba renews a cached kernel only when its own file changes, though the machine code also holds the
constants and kernels of other files. Here each kernel is filed under a fingerprint of all that it uses.
"""

import contextlib
import os
import pickle
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, ccallback, serialize
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

from ._fingerprint import fingerprint

_VERSIONS_KEPT = 24  # of each kernel: for other argument types, processors and recent edits
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile `function` with numba, cached on disk wherever a cache can be written."""
    if function is None:
        return partial(kernel, **options)
    compiled: Any = numba.njit(**{**_OPTIONS, "no_cfunc_wrapper": True, **options})(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        # With no writable folder numba raises this error, and each process compiles for itself.
        with contextlib.suppress(RuntimeError):
            compiled._cache = _Cache(compiled)
    return compiled


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` for C code to call, and cache it as a kernel is."""
    compiled: Any = ccallback.CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(CPUDispatcher(function, targetoptions=dict(_OPTIONS)))
    compiled.compile()
    return compiled


class _Cache(caching.FunctionCache):
    def __init__(self, compiled: Any) -> None:
        function = compiled.py_func
        super().__init__(function)
        self._compiled = compiled
        # Fingerprints name no path, so copies of the library can share a folder that the user chose.
        folder = Path(self._cache_path)
        if numba.config.CACHE_DIR and folder.parent == Path(numba.config.CACHE_DIR):  # type: ignore[attr-defined]
            folder = folder.with_name("sealpop")
        self._cache_file: Any = _Files(folder, f"{function.__module__}.{function.__name__}".replace("<", ""))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it needs to compile, which takes longer than most fits.
        # Machine code needs only the symbols that `hashing` registers, and any memory manager that it names.
        from numba.cpython import hashing  # noqa: F401

        return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> str:
        return fingerprint(self._compiled, sig, codegen.magic_tuple())


class _Files:
    """One file for each fingerprint. numba's numbered files can be mixed up by two writers at once."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name.rstrip(">")

    def load(self, key: str) -> Any:
        try:
            stored = self._path(key).read_bytes()
            if b"NRT_" in stored:
                rtsys.initialize(cpu_target.target_context)
            return pickle.loads(stored)
        except Exception:
            return None  # absent or damaged: compile afresh

    def save(self, key: str, data: Any) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        # A full disk, or another process at the same file, costs only a later compilation.
        with contextlib.suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            try:
                draft.write_bytes(serialize.dumps(data))
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            self.flush(_VERSIONS_KEPT)

    def flush(self, keep: int = 0) -> None:
        versions = sorted(self._folder.glob(self._path("*").name), key=os.path.getmtime, reverse=True)
        for path in versions[keep:]:
            path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._name}-{key}.nbc"
