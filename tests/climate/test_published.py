"""Connors et al. (2020) from the raw files, and another species."""

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes import climate
from salmon_bayes.climate.design import design_of
from salmon_bayes.io.files import bundled

TABLE_1 = pd.read_csv(bundled("data") / "climate_connors_2020_table_1.csv")


@pytest.fixture(scope="module")
def sockeye(public):
    return climate.paper_data()


@pytest.fixture(scope="module")
def paper(sockeye):
    return climate.fit(sockeye, brood_years="1975-", seed=1)


def assert_matches_table_1(effects):
    both = TABLE_1.merge(effects, on=["ecosystem", "covariate"])
    assert len(both) == 9
    for column, tolerance in (("mean", 0.015), ("q2.5", 0.03), ("q97.5", 0.03)):
        np.testing.assert_allclose(both[f"{column}_y"], both[f"{column}_x"], atol=tolerance, rtol=0)


def test_indices_match_the_authors(sockeye, public):
    theirs = pd.read_csv(public / "sockeye_authors_covariates.csv").set_index(["Stock", "BY"])
    ours = sockeye["brood_index"].to_series().dropna().unstack().loc[theirs.index]
    assert int(sockeye["recruits"].count()) == len(theirs) == 2034
    # The authors leave fish with 3 or 4 freshwater winters out of their weights.
    plain = theirs.filter(regex=r"^R[34]\.").sum(axis=1) == 0
    assert plain.sum() > 1000
    pairs = {"sst": "early_sst", "competitors": "np_pinks_sec", "american_pinks": "na_pinks_sec"}
    pairs |= {"all_numbers": "all_spp_numbers_np_sec", "all_biomass": "all_spp_biomass_np_sec"}
    for name, column in pairs.items():
        np.testing.assert_allclose(ours[name][plain], theirs[column][plain], rtol=1e-6, atol=1e-6)


def test_table_1(paper):
    design = design_of(paper)
    assert (design.stock.size, len(design.stocks)) == (1489, 47)
    assert_matches_table_1(climate.effects(paper))
    assert float(paper.posterior["phi"].mean()) == pytest.approx(0.43, abs=0.015)
    assert paper.diagnostics.ok


@pytest.mark.slow
def test_with_a_year_effect_the_west_coast_sst_effect_is_not_clear_of_zero(sockeye):
    """The reference is a restricted maximum likelihood (REML) fit."""
    fit = climate.fit(sockeye, brood_years="1975-", year_effect=True, seed=1, draws=1000)
    table = climate.effects(fit).set_index(["ecosystem", "covariate"]).loc["West Coast"]
    sst = table.loc["sst", ["q2.5", "mean", "q97.5"]].tolist()
    assert sst == pytest.approx([-0.210, -0.091, 0.028], abs=0.04)
    assert table["mean"]["competitors"] == pytest.approx(-0.187, abs=0.02)
    assert sst[2] > 0


def test_hatchery_effect(paper):
    table = climate.hatchery_effect(paper, years="2005-2015").set_index("ecosystem")
    assert table["output"].values == pytest.approx(81.7, abs=0.05)
    assert table["percent_change"]["West Coast"] == pytest.approx(-15, abs=2)
    assert table.eval("`q2.5` < percent_change < `q97.5`").all()


@pytest.mark.parametrize(
    ("species", "count"),
    [("Chum", 54), pytest.param(["Pink-Odd", "Pink-Even"], 56, marks=pytest.mark.slow)],
)
def test_other_species(public, species, count):
    rivals = {"file": "dataset:sockeye_competitors.csv", "column": "pink_numbers_np", "lag": 1}
    data = climate.read_data(
        "dataset:pacific_compilation.csv",
        {"competitors": rivals},
        stocks="dataset:pacific_compilation_stocks.csv",
        key="stock.id",
        name="stock.name",
        ecosystem="ocean.basin",
        where={"species": species},
        years="1960-2013",
        freshwater_age=0,
    )
    fit = climate.fit(data, seed=1)
    assert data.sizes["stock"] == count
    assert fit.diagnostics.ok


@pytest.mark.slow
def test_published_toml(public, tmp_path):
    fit = sb.run(bundled("models") / "climate-competition" / "published.toml")
    sb.write_report(fit, tmp_path, html=False)
    effects = pd.read_csv(tmp_path / "effects.csv")
    assert list(effects) == list(TABLE_1)
    assert_matches_table_1(effects)
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert len(runs) == 7
    assert runs["converged"].all()
