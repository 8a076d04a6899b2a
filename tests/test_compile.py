"""The cache of kernels, as one process leaves it for the next."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import numpy as np
from constants import SCALE
from sealpop._compile import kernel

@kernel(_nrt=False)
def in_place(x):
    x[0] *= SCALE

@kernel
def allocating(x):
    y = np.empty(1)
    y[0] = x[0] + 1
    return y

x = np.ones(1)
in_place(x)
print(allocating(x)[0], sum(len(each.stats.cache_hits) for each in (in_place, allocating)))
"""


def test_kernels_are_reused_until_another_file_changes_them_or_their_own_is_damaged(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(scale):
        (tmp_path / "constants.py").write_text(f"SCALE = {scale}")
        result, reused = subprocess.check_output(
            [sys.executable, tmp_path / "program.py"], env=variables
        ).split()
        return float(result), int(reused)

    assert [run(2), run(2), run(5)] == [(3, 0), (3, 2), (6, 1)]
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert run(5) == (6, 0)
