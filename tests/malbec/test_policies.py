"""Hatchery survival, release totals, and policies that mean what they say."""

import numpy as np
import pandas as pd
import pytest

from salmon_bayes import InputError, malbec
from salmon_bayes.inference.summary import flat
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec import process, totals
from salmon_bayes.malbec.options import ModelOptions
from salmon_bayes.malbec.selection import by_stock, select

PINK_HATCHERIES = ["PWS pink hatchery", "PWS oddpink hatchery"]


def names(data, *given):
    return data["stock"].values[select(data, given)].tolist()


def test_a_name_of_several_words_selects_the_stocks_that_bear_them_all(basin):
    assert names(basin, "PWS pink hatchery") == PINK_HATCHERIES
    assert names(basin, "PWS pink hatchery even") == PINK_HATCHERIES[:1]
    assert names(basin, "PWS oddpink hatchery") == PINK_HATCHERIES[1:]
    assert names(basin, "Alaska pink") == names(basin, "pink", "Alaska") == names(basin, "PWS pink")
    assert names(basin, "wild Bristol Bay Eastside") == ["Bristol Bay Eastside sockeye wild"]
    rates = by_stock(basin, {"PWS oddpink wild": 3, "Alaska pink": 2, "pink": 1}, 0.0)
    found = pd.Series(rates, basin["stock"].values)
    assert found[["PWS oddpink wild", "PWS pink wild", "Hokkaido pink wild"]].tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"hatchery": {"PWS pink wild": 0}}, "hatchery 'PWS pink wild' reaches no hatchery"),
        ({"hatchery": {"Japan PWS": 0}}, "none bears all its words"),
        ({"hatchery": {"Alaska pnk": 0}}, "Did you mean 'pink'"),
        ({"freshwater": {"PWS chum hatchery": 0.5}}, "reaches no unprotected wild stock"),
        ({"freshwater": {"PWS": 0.5}, "protected": ["Alaska"]}, "reaches no unprotected"),
        ({"harvest_rate": {"hatchery": 0.5}}, "reaches no wild stock"),
        ({"marine_capacity": {"OS zop": 0.5}}, "Did you mean 'OS zoop'"),
        ({"lost_stocks": 2}, "needs loss"),
        ({"hatchery": 0, "start": 1990}, "from 2007 to 2050"),
    ],
)
def test_a_lever_that_reaches_nothing_is_refused(fitted, policy, message):
    with pytest.raises(InputError, match=message):
        malbec.project(fitted, **policy)


def alone(fit, **policy):
    """Project one draw without competition."""
    return malbec.project(fit, draws=1, **{"rho": 0, "gamma": 0} | policy).isel(sample=0)


def test_a_phased_closure_reaches_both_lines_by_equal_steps(fitted):
    closing = alone(fitted, hatchery={"PWS pink hatchery": 0}, start=2020, phase_in=4)
    assert closing["stock"].values[closing["changed"].values].tolist() == PINK_HATCHERIES
    runs = (
        one["number"].sel(stock=PINK_HATCHERIES).sum("stock") for one in (closing, alone(fitted))
    )
    share = np.divide(*runs).sel(year=slice(2021, 2026))  # A brood returns two years on.
    np.testing.assert_allclose(share, [1, 0.75, 0.5, 0.25, 0, 0], atol=1e-12)


def test_the_catch_is_the_harvested_share_of_a_wild_run_and_all_of_a_hatcherys(fitted):
    future = alone(fitted, harvest_rate=0.3, prices={"chum": 2})
    wild = future.sel(stock="PWS chum wild")
    hatchery = future.sel(stock="PWS chum hatchery")
    np.testing.assert_allclose(wild["catch"], 0.3 * wild["number"])
    np.testing.assert_allclose(wild["catch_value"], 2 * 0.3 * wild["biomass"])
    np.testing.assert_allclose(hatchery["catch"], hatchery["number"])


def test_marine_capacity_is_a_constant_forcing(fitted):
    forcing = pd.DataFrame({"year": range(2007, 2051), "habitat": "OS zoop", "capacity": 0.5})
    lever = alone(fitted, rho=1, marine_capacity={"OS zoop": 0.5})
    np.testing.assert_allclose(lever["number"], alone(fitted, rho=1, forcing=forcing)["number"])
    assert set(lever["region"].values[lever["changed"].values]) == {"Hokkaido"}


def test_gains_and_losses_are_differences_draw_by_draw(fitted):
    policy = {"hatchery": {"Alaska pink": 0}}
    fit = malbec.with_scenarios(fitted, draws=5, rho=[], custom={"closed": policy})
    table = malbec.gains_and_losses(fit).set_index(
        ["scenario", "jurisdiction", "species", "origin"]
    )
    row = table.query("measure == 'catch'").loc["closed", "Alaska", "pink", "both"]
    change = malbec.project(fit, draws=5, **policy)["catch"] - malbec.project(fit, draws=5)["catch"]
    own = change.sel(year=slice(2041, 2050), stock=names(fit.data, "Alaska pink"))
    assert row["q50"] == pytest.approx(own.mean("year").sum("stock").median().item())
    changed = fit.tree["scenario_stocks"].to_dataset().to_dataframe()
    assert changed.query("scenario == 'closed'")["stock"].tolist() == PINK_HATCHERIES


def test_a_hatcherys_survival_is_recovered(basin):
    data = malbec.simulate(basin.drop_dims("year"), hatchery_survival=2.5, seed=1)
    fit = malbec.fit(data, seed=1, draws=300, chains=2)
    setup = process.prepare(data, ModelOptions().settled(data))
    draws = malbec.cycles.thin(fit, None)
    factor = np.log([process.factored(setup, p)[1][2][setup["keeps_size"] > 0] for p in draws])
    assert (abs(factor.mean(axis=0) - np.log(2.5)) < 4 * factor.std(axis=0)).all()
    assert flat(fit.posterior["ln_hatchery_survival"]).std(axis=0).max() < 0.15
    assert fit.diagnostics["run_totals"].status == "pass"


def test_runs_that_the_model_misses_are_named(fitted):
    predicted = malbec.predict(fitted, 10)
    assert totals.totals_check(fitted, predicted).status == "pass"
    data = fitted.data.copy(deep=True)
    data["run"].loc[{"stock": "PWS chum hatchery", "year": slice(1997, None)}] *= 2.5
    check = totals.totals_check(fitted.extended(groups={"input_data": data}), predicted)
    assert check.status == "warn"
    assert "1 of 15 stocks" in check.finding
    assert "PWS chum hatchery (1997-2006" in check.finding


@pytest.fixture
def runs_only(basin, series):
    """Read the basin with no releases, and with these totals."""
    stocks = basin.drop_dims("year")
    return lambda totals: malbec.read_data(
        series.drop(columns="releases"), stocks, release_totals=totals
    )


def test_release_totals_are_met_and_leave_the_runs_as_they_were(runs_only):
    rows = [(1990, "pink", "", 3e8), (1990, "pink", "PWS", 1e8), (1991, "chum", "", 5e8)]
    data = runs_only(pd.DataFrame(rows, columns=["year", "species", "region", "releases"]))
    pinks = data["releases"].sel(year=1990, stock=names(data, "pink hatchery"))
    assert pinks.sum() == pytest.approx(3e8)
    assert pinks.sel(stock="PWS pink hatchery") == pytest.approx(1e8)
    fry = (
        process.prepare(d, ModelOptions().settled(d))["releases"] for d in (data, runs_only(None))
    )
    np.testing.assert_allclose(*fry)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"species": "pink", "releases": 300}, "row 1, column 'releases'.*state the unit"),
        ({"species": "pnk", "releases": 3e8}, "Did you mean 'pink'"),
        ({"region": "Bristol Bay Eastside", "releases": 3e8}, "has no hatchery"),
        ({"releases": 3e8}, "one or more of species"),
    ],
)
def test_bad_release_totals(runs_only, columns, message):
    with pytest.raises(InputError, match=message):
        runs_only(pd.DataFrame({"year": [1990]} | columns))


def test_the_papers_choice_fits_its_29_stocks():
    data = malbec.read_data("bundled:malbec_series_simulated.csv", fitted="paper", years="1990-")
    assert process.fitted(data, "run").any(axis=0).sum() == 29
    assert malbec.find_map(data)["capacity"].size == 29


def test_the_sounds_hatchery_runs(public):
    stocks = malbec.read_stocks(public / "pws_malbec_stocks.csv")
    data = malbec.scale_capacity(malbec.read_data(public / "pws_malbec_series.csv", stocks))
    fit = malbec.fit(data, seed=1, draws=500, chains=2)
    recent = {"stock": PINK_HATCHERIES, "year": slice(2009, 2018)}
    predicted = malbec.predict(fit)["run"].sel(recent).sum("stock").mean()
    assert predicted / data["run"].sel(recent).sum("stock").mean() == pytest.approx(1, abs=0.2)


def test_other_weights_replace_whole_series_and_lose_the_corrupt_values(public):
    data = malbec.read_regional(weights="dataset:alaska_weights.csv")
    given = pd.read_csv(public / "alaska_weights.csv").query(
        "Region == 'PWS' and Species == 'Pink'"
    )
    pinks = data["weight"].sel(stock=names(data, "PWS pink")).sum("stock", min_count=1)
    np.testing.assert_allclose(pinks.dropna("year"), given["avg_wt"])
    assert any(
        "5 weights" in text and "SEAK chum 1990" in text for text in Provenance.of(data).warnings
    )
