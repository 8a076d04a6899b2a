"""The Steller sea lion models, against enumeration, closed forms and simulated studies."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logsumexp, softmax

from sealpop import inference, matrix, recapture
from sealpop.studies import steller

YEARS = pd.Index(range(2000, 2022, 3))
FORMULAS = {"phi": "~ 0 + stage + mother + west", "p": "~ mother"}
TRUTH = {
    "phi:stage[pup]": 0.9,
    "phi:stage[yearling]": 1.1,
    "phi:stage[juvenile]": 2.1,
    "phi:stage[adult]": 2.2,
    "phi:mother": 0.4,
    "phi:west": -0.5,
    "psi:step[after E]": 2.0,
    "psi:step[after F]": 1.2,
    "psi:step[after N]": 0.0,
    "psi:step[first at 4]": -2.0,
    "psi:step[first at 5]": -0.2,
    "psi:step[first at 6]": -0.4,
    "psi:step[first at 7+]": -1.0,
    "p:Intercept": 0.3,
    "p:mother": 1.5,
    "delta:Intercept": 1.0,
}


@pytest.fixture(scope="module")
def study():
    """An integrated model of simulated data, and the point that made them."""
    events = np.eye(14, dtype=int)[np.tile([0, 2, 4], 300)]
    group = np.repeat(["East", "West"], [600, 300])
    plan = recapture.Histories(events, ["alone", "pup"], group=group, start=2000)
    series = pd.DataFrame({"estimate": 3000.0, "se": 90.0}, YEARS)
    model = steller.IntegratedModel(
        steller.breeding_model(plan, **FORMULAS), {"East": series, "West": series}
    )
    point = np.r_[[TRUTH[name] for name in model.names[:-2]], np.log([0.03, 0.03])]
    return model.simulate(point, seed=1), point


def raw_females(codes, sex="F"):
    details = {"reg_0": "C GULF", "reg_0c": "East", "Mass_std": 0.5, "Sex": sex}
    return pd.DataFrame([details | {str(2000 + j): code for j, code in enumerate(codes)}])


def test_the_authors_codes_become_alone_and_pup():
    histories = steller.female_histories(raw_females([11, 1, 2, 11, 4, 6, 7, 10, 9]))
    assert histories.events.tolist() == [[0, 1, 1, 0, 1, 2, 1, 2, 1]]
    assert histories.times[histories.first[0]] == 2001


def test_males_are_refused_since_their_code_8_means_not_seen():
    with pytest.raises(ValueError, match="only females"):
        steller.female_histories(raw_females([1, 8, 8], sex="M"))


def test_a_history_has_the_probability_of_its_paths(study):
    histories = study[0].recapture.histories
    events = histories.events.copy()
    events[0] = [0] * 8 + [1, 1, 1, 1, 1, 2]  # alone to the age of 4, and with a pup at 5
    model = steller.breeding_model(histories.replace(events=events), **FORMULAS)
    rate = {name: expit(value) for name, value in TRUTH.items()}
    p, p_mother, delta = expit([0.3, 1.8, 1.0])
    to_four = expit([0.9, 1.1, 2.1, 2.1]).prod() * p**3
    waited = (1 - rate["psi:step[first at 4]"]) * p * expit(2.2) * rate["psi:step[first at 5]"]
    unnoticed = rate["psi:step[first at 4]"] * p_mother * (1 - delta) * expit(2.6) * rate["psi:step[after F]"]
    expected = to_four * (waited + unnoticed) * p_mother * delta
    assert np.exp(model.log_probabilities(TRUTH)[0]) == pytest.approx(expected)


def test_first_breeding_discounts_those_who_die_waiting():
    assert steller.first_breeding([0.5, 1.0]) == pytest.approx([0.5, 0.5])
    assert steller.first_breeding([0.5, 1.0], [0.9, 0.5]) == pytest.approx([2 / 3, 1 / 3])
    assert steller.first_breeding([[1.0, 1.0], [0.0, 0.5]]) == pytest.approx([2 / 3, 1 / 3])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.3, 0.99), st.floats(0.05, 0.99))
def test_growth_solves_the_euler_lotka_equation(survival, breeding):
    rates = np.full(10, survival), np.r_[0, 0, 0, np.full(7, breeding)]
    ratio = survival / matrix.growth_rate(steller.stage_matrix(*rates, daughters=0.5))
    assert 0.5 * breeding * ratio**4 / (1 - ratio) == pytest.approx(1)


def test_the_matrix_takes_each_stage_its_own_rates(study):
    model, point = study
    survival, breeding = model.rates(point)
    assert survival[1] == pytest.approx(
        expit(np.array([0.9, 1.1, 2.1, 2.1, 2.2, 2.2, 2.2, 2.6, 2.6, 2.2]) - 0.5)
    )
    assert breeding[0] == pytest.approx([0, 0, 0, *expit([-2, -0.2, -0.4, -1, 1.2, 2, 0])])


def test_the_density_is_the_sum_of_its_parts(study):
    model, point = study

    def by_hand(x):
        total = model.recapture.log_probabilities(x[:-2]).sum() + stats.norm(0, 2).logpdf(x[:-2]).sum()
        for (group, table), log_sigma in zip(model.series.items(), x[-2:], strict=True):
            differences = np.diff(np.eye(len(table)), axis=0)
            errors = differences @ np.diag((table.se / table.estimate) ** 2) @ differences.T
            drift = np.full(7, 3 * np.log(model.quantities(x)[f"growth {group}"]))
            walk = stats.multivariate_normal(drift, errors + 3 * np.exp(2 * log_sigma) * np.eye(7))
            total += walk.logpdf(np.diff(np.log(table.estimate))) + stats.norm(np.log(0.03), 0.75).logpdf(
                log_sigma
            )
        return total

    other = point + np.random.default_rng(1).normal(0, 0.2, point.size)
    change = model.log_density(other)[0] - model.log_density(point)[0]
    assert change == pytest.approx(by_hand(other) - by_hand(point))


def test_the_gradient_matches_differences(study):
    model, point = study
    steps = 1e-5 * np.eye(point.size)
    expected = [(model.log_density(point + h)[0] - model.log_density(point - h)[0]) / 2e-5 for h in steps]
    assert model.log_density(point)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("phi", "cause"),
    [("~ time", "between years"), ("~ Age", "after the age of 6"), ("~ 1 + (1 | animal)", "random effect")],
)
def test_rates_that_one_matrix_cannot_hold_are_refused(study, phi, cause):
    with pytest.raises(ValueError, match=cause):
        steller.IntegratedModel(steller.breeding_model(study[0].recapture.histories, phi=phi), {})


def test_a_series_needs_a_group(study):
    with pytest.raises(ValueError, match="North"):
        steller.IntegratedModel(study[0].recapture, {"North": study[0].series["East"]})


def test_pup_series_add_the_regions():
    regions = ["E GULF", "C GULF", "W GULF", "E ALEU", "C ALEU", "W ALEU"]
    pups = pd.DataFrame(
        {"region": regions, "year": 2000, "est.real": range(1, 7), "se.real": [1, 1, 1, 1, 3, 4]}
    )
    assert steller.pup_series(pups, [2000])["West"].loc[2000].tolist() == [11, 5]
    assert steller.pup_series(pups, [2000], errors_add=True)["East"].loc[2000].tolist() == [10, 4]
    with pytest.raises(ValueError, match="2001"):
        steller.pup_series(pups, [2000, 2001])


@pytest.mark.slow
def test_known_growth_is_recovered_over_many_studies(study):
    model, point = study
    truth = [float(model.quantities(point)[f"growth {group}"]) for group in model.groups]
    fits = inference.replicate(
        lambda rng: model.simulate(point, seed=rng).approximate_growth(), 40, seed=1, n_jobs=1
    )
    errors = np.array([fit.estimate - truth for fit in fits])
    spread = errors.std(axis=0, ddof=1)
    assert (np.abs(errors.mean(axis=0)) < 3 * spread / np.sqrt(40)).all()
    # The curvature's sd is known to run small, so coverage is left to benchmarks/steller_ipm.py.
    without_series = steller.IntegratedModel(model.recapture, {}).approximate_growth()
    assert (spread < without_series.sd).all()


def importance_sample(model, seed):
    """Draw around the peaks for several priors of σ, since growth is far less certain in σ's upper tail."""
    rng, proposals = np.random.default_rng(seed), []
    for typical in (0.03, 0.1, 0.3, 1.0):
        moved = steller.IntegratedModel(model.recapture, model.series, typical_sigma=typical)
        peak = inference.find_mode(moved.log_density, moved.mode())
        proposals.append(stats.multivariate_t(peak.point, np.linalg.inv(peak.curvature), df=8, seed=rng))
    points = np.vstack([each.rvs(1000) for each in proposals])
    proposed = logsumexp([each.logpdf(points) for each in proposals], axis=0)
    return points, softmax([model.log_density(x)[0] for x in points] - proposed)


@pytest.mark.slow
def test_draws_agree_with_importance_sampling(study):
    model = study[0]
    summary = model.sample(seed=1, chains=1, tune=100, draws=300, warn=False).summary()
    points, weights = importance_sample(model, seed=1)
    for name in ("growth East", "growth West", "survival West pup"):
        values, drawn = model.quantities(points)[name], summary.loc[name]
        error = drawn.sd * np.sqrt(1 / drawn.ess + weights @ weights)
        assert drawn["mean"] == pytest.approx(weights @ values, abs=3 * error)
