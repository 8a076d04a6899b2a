"""Both samplers against numerical integration, and what is derived from their draws."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from sealpop.census import CensusCurve, CensusModel, OverdispersionWarning, Tenure
from sealpop.inference import ConvergenceWarning

pytestmark = pytest.mark.filterwarnings("error")

TENURE = Tenure(mean=31.06, mean_se=0.271, sd=3.77, sd_se=0.193)
TRUTH = CensusCurve(400, 45, 10, 31.06, 3.77, -0.2)
DAY = np.array([24, 33, 42, 50, 58, 66, 77])
COUNT = TRUTH.simulate(DAY, seed=1)


def shares(mean, sd, stay, departure_sd):
    mean, sd, stay, departure_sd = (np.asarray(x)[..., None] for x in (mean, sd, stay, departure_sd))
    return special.ndtr((DAY - mean) / sd) - special.ndtr((DAY - mean - stay) / departure_sd)


def assert_matches_weighted(posterior, values, log_weight):
    weight = special.softmax(log_weight)
    summary = posterior.summary()
    for name, value in values.items():
        mean = np.sum(weight * value)
        sd = np.sqrt(np.sum(weight * (value - mean) ** 2))
        error = 4 * sd * np.sqrt(1 / summary.loc[name, "ess"] + np.sum(weight**2))
        assert summary.loc[name, "mean"] == pytest.approx(mean, abs=error), name
        assert summary.loc[name, "sd"] == pytest.approx(sd, abs=1.5 * error), name


def quasi_random(columns):
    points = stats.qmc.Sobol(len(columns), seed=1).random_base2(19)
    return {name: dist.ppf(u) for (name, dist), u in zip(columns.items(), points.T, strict=True)}


@pytest.mark.parametrize("reading", ["total", "residual"])
def test_both_samplers_match_integration_over_the_prior(reading):
    tenure = Tenure(31, 1.0, 4, 0.7)
    values = quasi_random(
        {
            "arrival_mean": stats.uniform(40, 12),
            "arrival_sd": stats.uniform(7, 8),
            "slope": stats.uniform(-0.51, 0.83),
            "tenure_mean": stats.norm(31, 1.0),
            "tenure_sd": stats.norm(4, 0.7),
        }
    )
    mean, sd, slope, stay, stay_sd = values.values()
    variance = (1 + 2 * slope + (slope**2 if reading == "residual" else 0)) * sd**2 + stay_sd**2
    share = shares(mean, sd, stay, np.sqrt(variance.clip(1e-12))).clip(1e-300)
    # Under a flat prior, N given the rest is gamma, and integrates out.
    log_weight = np.log(share) @ COUNT - (COUNT.sum() + 1) * np.log(share.sum(axis=1))
    values["N"] = np.random.default_rng(1).gamma(COUNT.sum() + 1, 1 / share.sum(axis=1))
    log_weight[variance <= 0] = -np.inf

    model = CensusModel(DAY, COUNT, tenure, tenure_variance=reading)
    assert_matches_weighted(model.sample(seed=1, draws=4000), values, log_weight)
    assert_matches_weighted(model.sample_gibbs(seed=1, draws=60_000), values, log_weight)


def test_negative_binomial_matches_integration_over_the_prior():
    count = CensusCurve(400, 45, 10, 31).simulate(DAY, extra_cv=0.1, seed=1)
    values = quasi_random(
        {
            "N": stats.loguniform(220, 750),
            "arrival_mean": stats.uniform(38, 14),
            "arrival_sd": stats.uniform(6.5, 9),
            "extra_cv": stats.halfnorm(scale=0.1),
        }
    )
    size, mean, sd, cv = values.values()
    expected, shape = size[:, None] * shares(mean, sd, 31, sd), cv[:, None].clip(1e-4) ** -2
    log_weight = stats.nbinom.logpmf(count, shape, shape / (shape + expected)).sum(axis=1)

    model = CensusModel(DAY, count, Tenure(31, 0, 0, 0), family="negative-binomial", constant_tenure=True)
    assert_matches_weighted(model.sample(seed=1, draws=4000), values, log_weight)
    assert_matches_weighted(model.sample_gibbs(seed=1), values, log_weight)


@pytest.fixture(scope="module")
def posterior():
    return CensusModel(DAY, COUNT, TENURE).sample(seed=1)


def test_summary_has_the_promised_shape(posterior):
    summary = posterior.summary()
    assert list(summary.index) == [*posterior.model.parameters, "peak", "peak_day"]
    assert list(summary.index[:4]) == ["N", "arrival_mean", "arrival_sd", "slope"]
    assert list(summary.columns) == ["mean", "sd", "lower", "upper", "ess", "rhat"]
    assert summary.loc["N", "ess"] > 1000


def test_a_seed_fixes_the_draws(posterior):
    pd.testing.assert_frame_equal(posterior.model.sample(seed=1).to_frame(), posterior.to_frame())
    assert posterior.model.sample(seed=2)["N"][0] != posterior["N"][0]


def test_peak_is_found_draw_by_draw(posterior):
    draw = posterior.to_frame().iloc[17]
    day = np.linspace(40, 80, 40_001)
    height = CensusCurve(**draw.drop(["peak", "peak_day"]))(day)
    assert draw["peak"] == pytest.approx(height.max())
    assert draw["peak_day"] == pytest.approx(day[height.argmax()], abs=0.001)


def test_dic_follows_its_definition(posterior):
    def deviance(x):
        spread = np.sqrt((1 + 2 * x["slope"]) * x["arrival_sd"] ** 2 + x["tenure_sd"] ** 2)
        share = shares(x["arrival_mean"], x["arrival_sd"], x["tenure_mean"], spread)
        return -2 * stats.poisson.logpmf(COUNT, np.asarray(x["N"])[..., None] * share).sum(axis=-1)

    draws = posterior.to_frame()
    assert posterior.dic == pytest.approx(2 * deviance(draws).mean() - deviance(draws.mean()))


def test_effective_parameters_count_what_the_counts_estimate():
    day = np.arange(20, 100, 2)
    count = CensusCurve(2000, 45, 10, 31.06).simulate(day, seed=1)
    for simple, expected in ((True, 3), (False, 4)):
        posterior = CensusModel(day, count, TENURE, constant_tenure=simple).sample(seed=1)
        assert posterior.effective_parameters == pytest.approx(expected, abs=0.3)


def test_a_standard_error_of_zero_holds_the_value():
    posterior = CensusModel(DAY, COUNT, Tenure(31, 0, 3.5, 0)).sample(seed=1)
    assert posterior.model.parameters == ("N", "arrival_mean", "arrival_sd", "slope")
    assert (posterior.curve.tenure_mean, posterior.curve.tenure_sd) == (31, 3.5)


def test_gibbs_steps_adapt_to_accept_one_in_four():
    posterior = CensusModel(DAY, COUNT, TENURE).sample_gibbs(seed=1, steps={"N": 400, "arrival_mean": 0.01})
    assert posterior.acceptance.between(0.16, 0.35).all()


@pytest.mark.parametrize("method", ["sample", "sample_gibbs"])
@pytest.mark.parametrize("chains", [1, 2])
def test_short_chains_warn(method, chains):
    with pytest.warns(ConvergenceWarning, match="effective sample size"):
        getattr(CensusModel(DAY, COUNT, TENURE), method)(seed=1, draws=40, chains=chains)


@pytest.mark.parametrize("chains", [1, 3, 5])
def test_every_chain_is_its_own_sample_however_many_share_the_lanes(posterior, chains):
    draws = CensusModel(DAY, COUNT, TENURE).sample(seed=2, draws=4000, chains=chains).draws["N"]
    mean, sd = posterior["N"].mean(), posterior["N"].std()
    assert draws.mean(axis=1) == pytest.approx([mean] * chains, abs=0.15 * sd)
    assert draws.std(axis=1) == pytest.approx([sd] * chains, rel=0.15)
    assert len(set(draws[:, -1])) == chains


def test_band_of_a_new_count_adds_poisson_scatter(posterior):
    curve, fresh = (posterior.predict([58], new_counts=new).iloc[0] for new in (False, True))
    curve_sd, fresh_sd = ((band["upper"] - band["lower"]) / 3.92 for band in (curve, fresh))
    assert fresh_sd == pytest.approx(np.sqrt(curve_sd**2 + curve["mean"]), rel=0.07)


def test_fit_test_tells_the_families_apart():
    day = np.arange(20, 100, 2)
    count = TRUTH.simulate(day, extra_cv=0.2, seed=1)
    with pytest.warns(OverdispersionWarning):
        assert CensusModel(day, count, TENURE).sample(seed=1).fit_test().p < 0.001
    loose = CensusModel(day, count, TENURE, family="negative-binomial").sample(seed=1)
    assert 0.05 < loose.fit_test().p < 0.95
    assert abs(loose["extra_cv"].mean() - 0.2) < 3 * loose["extra_cv"].std()


def test_plot_shows_the_counts_the_curve_and_two_bands(posterior):
    ax = posterior.plot(cumulative=True)
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["counts"].get_ydata().tolist() == COUNT.tolist()
    assert lines["fitted curve"].get_ydata().max() == pytest.approx(posterior["peak"].mean(), rel=0.01)
    assert lines["arrived so far"].get_ydata()[-1] == pytest.approx(posterior["N"].mean(), rel=0.001)
    assert len(ax.collections) == 2
    plt.close(ax.figure)


@settings(max_examples=20)
@given(st.floats(2.5, 6), st.floats(3, 60), st.floats(0.2, 1.2), st.floats(-0.05, 0.05))
def test_any_scale_of_colony_and_calendar_is_recovered(log_size, stay, spread, slope):
    truth = CensusCurve(10**log_size, 10 * stay, spread * stay, stay, 0.1 * stay, slope)
    day = np.linspace(-2 * truth.arrival_sd, stay + 2 * truth.arrival_sd, 12) + truth.arrival_mean
    tenure = Tenure(stay, 0.01 * stay, 0.1 * stay, 0.01 * stay)
    size = CensusModel(day, truth(day).round(), tenure).sample(seed=1)["N"]
    assert abs(size.mean() - truth.N) < size.std()
