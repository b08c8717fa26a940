"""Effects that change over time, and the inputs of the 77-stock compilation."""

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes import InputError, climate
from salmon_bayes.climate.design import make_design
from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.inference.summary import SAMPLE
from salmon_bayes.io.files import bundled

TERMS = ["sst", "competitors"]


def test_a_drifting_effect_is_recovered():
    data = climate.simulate(sd_drift=[0.1, 0, 0], stocks=10, seed=1)
    fit = climate.fit(data, terms=TERMS, drift=True, seed=1, draws=300, tune=300, chains=2)
    drift = (fit.posterior["period_effect"] - fit.posterior["mu_effect"]).sel(term="sst")
    truth = data["true_drift"].sel(term="sst").values
    assert (abs(drift.mean(SAMPLE) - truth) < 2 * drift.std(SAMPLE)).mean() > 0.8
    assert (drift.mean(SAMPLE) - truth).std() < 0.6 * truth.std()
    sd = fit.posterior["sd_drift"].mean([*SAMPLE, "ecosystem"])
    assert sd.sel(term="sst") > 2 * sd.sel(term="competitors")


def test_eras_find_a_reversal_and_the_hatchery_effect_uses_its_own_era(stocks, tmp_path):
    index = stocks["brood_index"].sel(covariate="competitors", drop=True)
    in_sd = (index - index.mean("brood_year")) / index.std("brood_year", ddof=1)
    early = stocks["brood_year"] < 1990
    data = stocks.assign(recruits=stocks["recruits"] * np.exp(0.6 * in_sd * early))
    fit = climate.fit(data, terms=TERMS, eras=[1990], seed=1, draws=300, tune=300, chains=2)
    table = climate.effects_over_time(fit).query(
        "ecosystem == 'South' and covariate == 'competitors'"
    )
    assert table[["first_brood", "last_brood"]].values.tolist() == [[1975, 1989], [1990, 2009]]
    assert (abs(table["mean"] - [0.35, -0.25]) < 4 * table["sd"]).all()
    costs = [climate.hatchery_effect(fit, years=years) for years in ("1978-1985", "2005-2015")]
    assert costs[0]["percent_change"][0] > 0 > costs[1]["percent_change"][0]
    assert "clearly differs between" in sb.analyses.describe(fit).answer


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eras": [2008]}, "at least 5 brood years in each era"),
        ({"eras": [1995, 1985]}, "the earliest first"),
        ({"eras": [1990], "drift": True}, "Choose one"),
        ({"terms": ["spawners", "sst"]}, "only in a product"),
    ],
)
def test_options_that_cannot_be_fitted(stocks, options, message):
    with pytest.raises(InputError, match=message):
        climate.build_model(stocks, **options)


def test_spawners_in_a_product(stocks):
    terms = [*TERMS, "spawners:competitors"]
    design = make_design(stocks, ModelOptions(terms=terms))
    np.testing.assert_allclose(design.term_values[:, 2], design.spawners * design.term_values[:, 1])
    fit = climate.fit(stocks, terms=terms, seed=1, draws=50, tune=100, chains=1)
    table = climate.effects(fit).query("ecosystem == 'South'").set_index("covariate")
    assert table["mean"]["combined"] == pytest.approx(table["mean"][TERMS].sum())
    assert table["units"]["spawners:competitors"] == "fish × million fish"
    assert climate.hatchery_effect(fit)["percent_change"].notna().all()


@pytest.fixture
def by_entry():
    years = np.arange(1990, 2000)
    counts = {
        "stock": "A",
        "brood_year": years,
        "spawners": 900 + years % 7,
        "recruits": 3000 + years,
    }
    return pd.DataFrame(counts | {"ocean_1": 0.75, "ocean_2": 0.25, "index": years % 3})


def test_shares_by_age_at_entry_weight_a_series(by_entry):
    series = pd.DataFrame({"year": range(1990, 2005), "sst": np.arange(15.0) ** 2})
    found = climate.read_data(by_entry, {"sst": {"file": series}})["brood_index"]
    assert found.sel(brood_year=1991).item() == 0.75 * 3**2 + 0.25 * 4**2
    with pytest.raises(InputError, match="do not add up to 1"):
        climate.read_data(by_entry.assign(ocean_2=0.5), {"sst": {"file": series}})


def test_a_ready_made_index_needs_no_ages(by_entry):
    broods = by_entry.drop(columns=["ocean_1", "ocean_2"])
    data = climate.read_data(broods, {"index": {"file": broods, "relative_to": "brood"}})
    np.testing.assert_array_equal(data["brood_index"].values.ravel(), broods["index"])
    with pytest.raises(InputError, match='relative_to = "brood"'):
        climate.read_data(by_entry, {"index": {"file": broods}})


def test_all_77_stocks_are_read_and_give_the_southeast_effect(public):
    broods = public / "sockeye_77_stocks.csv"
    columns = {"sst": "early_sst", "competitors": "np_pinks_sec"}
    ready = {n: {"file": broods, "column": c, "relative_to": "brood"} for n, c in columns.items()}
    annual = {
        "file": "dataset:north_pacific_indices_2022.csv",
        "column": "pink_numbers_np",
        "lag": 2,
    }
    data = climate.read_data(
        broods, ready | {"annual": annual}, key="Stock", ecosystem="Ocean.Region2"
    )
    assert data.sizes["stock"] == 77
    southeast = data.isel(stock=(data["ecosystem_of"] == "SEAK").values)
    ours, theirs = (southeast["brood_index"].sel(covariate=n) for n in ("annual", "competitors"))
    assert abs(ours / theirs - 1).median() < 0.02
    fit = climate.fit(southeast, terms=TERMS, seed=1, draws=1000)
    assert climate.effects(fit)["mean"][1] == pytest.approx(-0.139, abs=0.042)


@pytest.mark.slow
def test_the_bering_seas_competitor_effect_reverses(public):
    fit = sb.run(bundled("models") / "climate-competition" / "eras.toml")
    assert fit.diagnostics.ok
    table = climate.effects_over_time(fit).query("ecosystem == 'BS' and covariate == 'competitors'")
    assert (abs(table["mean"] - [0.43, 0.04, -0.08]) < [0.1, 0.1, 0.04]).all()
