import json
import os

import nbformat
import psutil
import pytest

from tools import kernels
from tools.execute import Runner

pytestmark = pytest.mark.slow

LOOK_AROUND = """
import json, os, sys
import numpy as np
import pandas as pd
print(json.dumps([os.getcwd(), hasattr(pd, "left_behind"), "sealpop" in sys.modules, np.random.rand()]))
pd.left_behind = True
"""
SHOW = [
    "import numpy as np, pandas as pd; pd.DataFrame(np.eye(70, 30))",
    "import matplotlib.pyplot as plt; plt.plot([1, 2]); plt.show()",
    "import warnings; warnings.showwarning = lambda w, *_: print(w); warnings.warn('so', FutureWarning)",
]


def run(folder, *programs):
    notebooks = {}
    for j, cells in enumerate(programs):
        page = folder / f"part{j}" / "page.md"
        page.parent.mkdir(exist_ok=True)
        notebooks[page] = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    errors = dict(Runner(folder, folder / "executed").run(notebooks))
    return [([cell.outputs for cell in each.cells], errors[page]) for page, each in notebooks.items()]


def test_pages_share_nothing_and_leave_no_process_behind(tmp_path):
    before = psutil.Process().children(recursive=True)
    seen = [json.loads(outputs[0][0].text) for outputs, _ in run(tmp_path, *[[LOOK_AROUND]] * 5)]
    folders, inherited, imported, randoms = zip(*seen, strict=True)
    assert all(os.path.samefile(folder, tmp_path / f"part{j}") for j, folder in enumerate(folders))
    assert not any(inherited + imported)
    assert len(set(randoms)) == 5
    assert set(psutil.Process().children(recursive=True)) <= set(before)


@pytest.mark.skipif(not kernels.CAN_FORK, reason="kernels are forked only on Linux")
def test_a_forked_kernel_shows_what_a_new_one_does_and_a_failure_stops_only_its_page(tmp_path):
    forked = "import sys; print('nutpie' in sys.modules or 'formulaic' in sys.modules)"
    ((alone, _),) = run(tmp_path, [forked, *SHOW])
    died, (together, error), raised = run(tmp_path, ["import os; os._exit(1)"], [forked, *SHOW], ["1 / 0"])
    assert (alone[0][0].text, together[0][0].text) == ("False\n", "True\n")
    assert error is None
    assert together[1:] == alone[1:]
    assert "died" in str(died[1])
    assert "ZeroDivisionError" in str(raised[1])
