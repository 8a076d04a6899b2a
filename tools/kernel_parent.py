"""A process that imports the pages' packages once, then forks a Jupyter kernel for each request.

It reads one request a line, a folder and the kernel's arguments in JSON, and answers with the process's
number. It ends when its input does, and its kernels with it. It imports nothing of sealpop's, so each page
still starts with the library as a reader would find it.
"""

import contextlib
import gc
import importlib
import json
import os
import signal
import sys
import warnings

_PACKAGES = (
    "ipykernel.kernelapp",
    "matplotlib.pyplot",
    "matplotlib.backends.backend_agg",
    "pandas.io.formats.style",
    "scipy.stats",
    "formulaic",
    "joblib",
    "numba",
    "arviz_stats.base",
    "nutpie",
    "statsmodels.tsa.statespace.mlemodel",
)


def import_packages() -> None:
    # A kernel would set this before any page imported matplotlib.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    gc.disable()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        for name in _PACKAGES:
            # The page that needs a missing or broken package will say so itself.
            with contextlib.suppress(ImportError, OSError):
                importlib.import_module(name)
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
    # pandas chooses this on import, by whether it is in a kernel.
    importlib.import_module("pandas").set_option("display.max_columns", 20)
    gc.freeze()
    gc.enable()


def serve() -> list[str] | None:
    """Return a kernel's arguments in each child, and None in this process once the requests end."""
    parent = os.getpid()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that an ended kernel leaves no trace
    with os.fdopen(os.dup(1), "w") as answers:
        os.dup2(2, 1)
        while request := sys.stdin.readline():
            if child := os.fork():
                print(child, file=answers, flush=True)
                continue
            folder, arguments = json.loads(request)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.setsid()
            os.chdir(folder)
            importlib.import_module("numpy.random").seed()  # or all kernels would share its state
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            return [*arguments, f"--IPKernelApp.parent_handle={parent}"]
    return None


if __name__ == "__main__":
    import_packages()
    if kernel_arguments := serve():
        from ipykernel.kernelapp import launch_new_instance

        launch_new_instance(kernel_arguments)
