"""Jobs in this library and in its first release, as ratios in one run.

    python benchmarks/against_release.py [JOB ...] [--release FOLDER]

The release is taken from the repository's history, unless FOLDER holds a copy of it. Both versions get the
same simulated data, in processes of their own that take turns. Times are medians of CPU seconds on one
core, with compilation left out. A ratio above 1 favours this version.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sealpop import recapture

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "c9447cf"
YEARS, TURNS = 12, 3
Figures = dict[str, list[float]]


def simulate(animals: int) -> recapture.Histories:
    """Animals whose survival depends on their mass and the year; NumPy alone, so both versions agree."""
    rng = np.random.default_rng(1)
    year_phi, year_p = rng.normal([[1.2], [0.2]], 0.4, (2, YEARS))
    first, mass = np.arange(animals) % (YEARS - 1), rng.standard_normal(animals)
    alive, seen = np.ones(animals, dtype=bool), first[:, None] == np.arange(YEARS)
    for year in range(1, YEARS):
        alive &= (first >= year) | (rng.logistic(size=animals) < year_phi[year] + 0.5 * mass)
        seen[:, year] |= alive & (first < year) & (rng.logistic(size=animals) < year_p[year])
    texts = ["".join(row) for row in np.where(seen, "1", "0")]
    return recapture.Histories.from_strings(texts, covariates={"mass": mass})


def with_covariate(histories: recapture.Histories) -> recapture.CJS:
    return recapture.CJS(histories, phi="~ time + mass", p="~ time")


def timed(task: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = task()
    return time.process_time() - started, result


def time_fits(build: Callable[[], recapture.Model], repeats: int) -> Figures:
    """Build and fit a model, standard errors included; the first run is not counted."""

    def fit() -> float:
        found = build().fit(starts=1)
        assert found.converged and found.coefficients.se.count()
        return found.neg2loglik

    seconds, neg2loglik = zip(*[timed(fit) for _ in range(repeats + 1)][1:], strict=True)
    return {"seconds": list(seconds), "-2 log L": list(neg2loglik)}


def sampler() -> Figures:
    """Five seeds, each of four chains with the default settings; the slowest coefficient counts."""
    histories = simulate(1000)
    with_covariate(histories).sample(seed=0, draws=20, tune=20, chains=1, warn=False)
    figures: Figures = {"seconds per 1,000 effective samples": [], "divergences": []}
    for seed in range(1, 6):
        seconds, posterior = timed(lambda: with_covariate(histories).sample(seed=seed, warn=False))  # noqa: B023
        figures["seconds per 1,000 effective samples"].append(1000 * seconds / posterior.summary().ess.min())
        figures["divergences"].append(posterior.divergences)
    return figures


def covariate() -> Figures:
    usual, tenfold = simulate(5000), simulate(50_000)
    larger = time_fits(lambda: with_covariate(tenfold), 3)["seconds"]
    figures = time_fits(lambda: with_covariate(usual), 5)
    ratio = statistics.median(larger) / statistics.median(figures["seconds"])
    return figures | {"time at ten times the animals": [ratio]}


def multistate() -> Figures:
    import weddell

    histories = weddell.simulate()
    return time_fits(lambda: weddell.build(histories), 5)


def first_fit() -> Figures:
    """From the start of a process to its first small table of estimates."""
    texts = simulate(300).to_strings()
    program = (
        "import time\nfrom sealpop import recapture\n"
        f"histories = recapture.Histories.from_strings({list(texts)!r})\n"
        "recapture.CJS(histories, phi='~ time').fit().estimates('phi')\nprint(time.process_time())"
    )
    runs = [float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(4)]
    return {"seconds": runs[1:]}


def time_draws(sample: Callable[[int], Any], names: list[str]) -> Figures:
    runs = [timed(partial(sample, seed)) for seed in range(11)][1:]
    costs = [1e5 * seconds / posterior.summary().ess[names].min() for seconds, posterior in runs]
    return {"seconds per 100,000 effective samples": costs}


def census() -> Figures:
    from sealpop.census import CensusModel
    from sealpop.studies import condit2007

    counts = condit2007.simulate_season(2004, seed=2004)
    return time_draws(CensusModel(counts["day"], counts["count"], condit2007.TENURE).sample, ["N"])


def gompertz() -> Figures:
    from sealpop.statespace import Gompertz
    from sealpop.studies import rotella2009

    warnings.filterwarnings("ignore", "the .link-barker. prior outweighs")
    series = rotella2009.related_series()
    model = Gompertz(series["estimate"], series["se"], prior="link-barker")
    return time_draws(lambda seed: model.sample(seed=seed), ["mu", "beta_dd", "sigma"])


JOBS = {job.__name__: job for job in (sampler, covariate, multistate, first_fit, census, gompertz)}


def run_in(folder: Path, job: str) -> Figures:
    one_core = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    variables = os.environ | one_core | {"PYTHONPATH": str(folder / "lib")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed library has its bytecode
    return json.loads(subprocess.check_output([sys.executable, __file__, job, "--alone"], env=variables))


def compare(job: str, release: Path) -> None:
    found: dict[Path, Figures] = {release: {}, ROOT: {}}
    for _ in range(1 if job == "sampler" else TURNS):
        for folder, figures in found.items():
            for name, values in run_in(folder, job).items():
                figures.setdefault(name, []).extend(values)
    for name in found[ROOT]:
        if name == "divergences":
            print(f"{job:12}{name + ' by seed':38} {found[release][name]} and {found[ROOT][name]}")
            continue
        before, now = (statistics.median(figures[name]) for figures in found.values())
        ratio = f"{before / now:8.2f}" * name.startswith("seconds")
        print(f"{job:12}{name:38}{before:12.3f}{now:12.3f}{ratio}", flush=True)


def unpack_release(folder: Path) -> Path:
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "-o", str(archive), RELEASE, "lib"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; all by default")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="a checkout of the release")
    parser.add_argument("--alone", action="store_true", help="print one job's figures for this version only")
    arguments = parser.parse_args()
    jobs = arguments.jobs or list(JOBS)
    if unknown := set(jobs) - JOBS.keys():
        parser.error(f"no such job: {', '.join(sorted(unknown))}")
    if arguments.alone:
        print(json.dumps(JOBS[jobs[0]]()))
        return
    with tempfile.TemporaryDirectory() as scratch:
        release = arguments.release or unpack_release(Path(scratch))
        print(f"{'':50}{'release':>12}{'now':>12}{'ratio':>8}")
        for job in jobs:
            compare(job, release.resolve())


if __name__ == "__main__":
    main()
