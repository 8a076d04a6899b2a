"""nbval under the project's own conftest.py, on throwaway notebooks."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from tools import ROOT, kernels

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("fresh", ["", "1"], ids=["default", "fresh"])
def test_only_a_wrong_output_or_an_error_fails_in_either_kind_of_kernel(tmp_path, fresh):
    forked = kernels.CAN_FORK and not fresh
    stored = {
        "right": (
            "import os, sys; print('numba' in sys.modules, os.getenv('LOKY_MAX_CPU_COUNT'))",
            f"{forked} 1",
        ),
        "wrong": ("print(1 + 1)", "3"),
        "raises": ("print(1); 1 / 0", "1"),
    }
    for name, (code, text) in stored.items():
        cell = new_code_cell(code, execution_count=1, outputs=[new_output("stream", text=f"{text}\n")])
        nbformat.write(new_notebook(cells=[cell]), tmp_path / f"{name}.ipynb")
    shutil.copy(ROOT / "conftest.py", tmp_path)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-rA", "--color=no"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "SEALPOP_FRESH_KERNELS": fresh},
        capture_output=True,
        text=True,
    )
    outcomes = set(re.findall(r"^([A-Z]+) (\w+)\.ipynb", result.stdout, re.MULTILINE))
    assert outcomes == {("PASSED", "right"), ("FAILED", "wrong"), ("FAILED", "raises")}, result.stdout
    assert "without encryption" not in result.stdout + result.stderr
