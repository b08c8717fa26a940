"""The deterministic run against Orsi et al. (2004), and the checks on its tables."""

import numpy as np
import pytest

from salmon_bayes import InputError
from salmon_bayes.bioenergetics import grow, point_estimates, read_data, survival_to_age_3

STOCKS = ["Hidden Falls", "Macaulay", "Gunnuk Creek", "Wild"]


@pytest.fixture(scope="module")
def runs(paper):
    return {
        (rate, regime): point_estimates(paper, littoral_mortality=rate, regime=regime)
        for rate in (0.02, 0.04)
        for regime in ("surface", "upper 20 m")
    }


@pytest.mark.parametrize(
    ("rate", "littoral", "neritic", "fry"),
    [
        (0.02, [0.020, 0.061, 0.068, 0.050], 0.0033, 328.38e6),
        (0.04, [0.040, 0.078, 0.082, 0.067], 0.0027, 438.43e6),
    ],
)
def test_table_9(runs, rate, littoral, neritic, fry):
    run = runs[rate, "surface"]
    assert run["littoral_rate"].sel(stock=STOCKS).values == pytest.approx(littoral, abs=0.0015)
    assert float(run["neritic_rate"]) == pytest.approx(neritic, abs=0.00005)
    assert float(run["fry"].sel(stock="Wild")) == pytest.approx(fry, rel=0.005)


def test_table_11(runs):
    daily = runs[0.02, "surface"]["daily_consumption"].values
    assert daily == pytest.approx([604, 1764, 820, 330], rel=0.16)


@pytest.mark.parametrize(
    ("name", "published", "tolerance"),
    [("wild_consumption", [6000, 8000], 0.25), ("total_consumption", [28000, 40000], 0.2)],
)
def test_the_seasons_range(runs, name, published, tolerance):
    totals = [float(run[name]) for run in runs.values()]
    assert [min(totals), max(totals)] == pytest.approx(published, rel=tolerance)


@pytest.mark.parametrize("rate", [0.02, 0.04])
def test_warm_water_adds_a_little(runs, rate):
    warm, cool = (runs[rate, regime]["total_consumption"] for regime in ("surface", "upper 20 m"))
    assert 1.01 < warm / cool < 1.05


def test_the_cohorts_meet_the_survival_and_wild_share_that_they_were_given(runs, paper):
    run = runs[0.02, "surface"]
    leaving = run["number"].sel(day=161)
    assert float(leaving.sel(stock="Wild") / leaving.sum()) == pytest.approx(0.34)
    at_age_3 = leaving * np.exp(-690 * run["neritic_rate"]) / run["fry"]
    assert at_age_3.sel(stock=STOCKS[:3]).values == pytest.approx([0.069, 0.025, 0.015])
    np.testing.assert_allclose(run["weight"], paper["weight"], rtol=1e-10)


def test_a_period_eats_what_one_fish_does_times_the_fish_alive(runs, paper):
    run = runs[0.02, "surface"].sel(stock="Macaulay")
    alive = {"number": float(run["number"].sel(day=181)), "mortality": float(run["neritic_rate"])}
    alone = grow(paper.sel(day=slice(181, 211)), 9.59, final_weight=23.16, **alive)
    tonnes = float(run["consumption"].sel(period=211))
    assert tonnes == pytest.approx(float(alone["cohort_eaten"].sum()) / 1e6, rel=1e-9)


def test_survival_to_age_3_by_hand():
    by_hand = (100 + 800 / 0.856 + 300 / 0.856**2 + 10 / 0.856**3) / 50_000
    assert survival_to_age_3([[100, 800, 300, 10]], [50_000]) == pytest.approx([by_hand])


def test_a_mortality_that_contradicts_survival_is_refused(paper):
    with pytest.raises(InputError, match="fewer fish leave the shore than reach age 3"):
        point_estimates(paper, littoral_mortality=0.2)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("weights", lambda t: t.replace(89.15, 891.5), "Wild: No ration reaches a weight of 891.5"),
        ("weights", lambda t: t[t["stock"] != "Macaulay"], "no weight of 'Macaulay'"),
        ("weights", lambda t: t.replace("Macaulay", "Macauley"), "Did you mean 'Macaulay'"),
        ("weights", lambda t: t.replace(273, 290), "the stocks need 121 to 290"),
        ("stocks", lambda t: t.replace(0.025, 2.5), "row 3, column 'survival_to_age_3'.*a share"),
        ("stocks", lambda t: t.replace(141, 170), "is before that stock's entry_day"),
        ("surveys", lambda t: t.replace(0.55, 0.35), "stock shares that do not sum to 1"),
        ("surveys", lambda t: t.rename(columns={"Wild": "UM"}), "Unknown stock 'UM'"),
    ],
)
def test_a_faulty_table_is_refused(paper, typed, name, change, message):
    tables = {table: typed(table) for table in ("stocks", "weights", "surveys")}
    conditions = paper.drop_dims(["stock", "period", "survey", "group"])
    with pytest.raises(InputError, match=message):
        point_estimates(read_data(conditions, **tables | {name: change(tables[name])}))
