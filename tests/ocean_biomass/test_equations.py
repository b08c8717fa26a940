"""Eq. 1-6 by plain arithmetic, and input that must be handled or refused."""

from math import erf, exp, log, sqrt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import salmon_bayes as sb
from salmon_bayes import InputError, ocean_biomass
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.ocean_biomass import equations as eq
from salmon_bayes.ocean_biomass.abundance import derive
from salmon_bayes.ocean_biomass.closure import close
from salmon_bayes.ocean_biomass.shares import known_share_prior, with_other_groups
from salmon_bayes.ocean_biomass.weights import line_draws


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def test_equations_1_to_6_on_a_small_case():
    data = ocean_biomass.read_data(
        returns=frame("year age returns", (2011, 2, 100), (2011, 3, 300), (2012, 3, 200)),
        tows=frame("year tow catch", (2010, "a", 5)),
        samples=frame("year tow age length", (2010, "a", 0.1, 379), (2010, "a", 0.2, 480)),
        composition=frame(
            "year age group mean sd",
            *((2010, age, group, 0.5, 0.1) for age in (1, 2) for group in "XJ"),
        ),
        releases=frame("brood_year releases", (2008, 10_000)),
        known_group="J",
        total_area_km2=100,
        swept_area_km2=1,
        weight_intercept=-11.7,
        weight_slope=3.06,
    )
    draw = {
        "mortality": ("age", [0.1, 0.3]),
        "selection_length": ((), 340.0),
        "selection_sd": ((), 10.0),
        "closure_raw": ("entry_year", [0.0, 0.0]),
        "known_share": (("year", "age"), [[0.4, 0.25]]),
        "length_shift": (("year", "age"), [[0.0, 0.5]]),
        "length_spread": (("year", "age"), [[1.0, 1.0]]),
    }
    posterior = xr.Dataset(draw, {"year": [2010], "age": [1, 2]}).expand_dims(chain=[0], draw=[0])
    found = derive(posterior, data, np.random.default_rng(0)).squeeze()

    def mean_weight(mean, sd):
        def below(length):
            return (1 + erf((length - mean) / sd / sqrt(2))) / 2

        classes = range(10, 1000, 20)
        return sum(exp(-11.7 + 3.06 * log(m)) * (below(m + 10) - below(m - 10)) for m in classes)

    one, two = (200 * exp(0.3) + 100) * exp(0.1), 300 * exp(0.3)
    np.testing.assert_allclose(found["abundance"], [[one * 0.6 / 0.4, one], [two * 3, two]])
    assert found["early_mortality"] == pytest.approx(log(10_000) - log(one))
    grams = one / 0.4 * mean_weight(371, 28) + two / 0.25 * mean_weight(492 + 19, 38)
    assert found["total_biomass"] == pytest.approx(grams / 1e6)
    assert list(data["length"][data["sampled"].any(["tow", "age"])]) == [370, 490]


def test_the_printed_weight():
    assert eq.weight_at(492, -11.7, 3.06) == pytest.approx(1433, abs=1)


def test_anvik_returns(public):
    broods = sb.read_brood_table("dataset:chum_brood_tables.csv", stock="Anvik")
    rates = [0.3, 0.25, 0.2, 0.15]
    found = ocean_biomass.back_calculate(broods, rates).set_index(["brood_year", "age"])
    raw = pd.read_csv(public / "chum_brood_tables.csv").query("stock == 'Anvik'")
    assert len(raw) == 22
    for _, row in raw.iterrows():
        fish = 0.0
        for age in (4, 3, 2, 1):  # A return at ocean age a + 1 has the total age a + 2.
            fish = (fish + row[f"recruits.{age + 2}"]) * exp(rates[age - 1])
            ours = found.loc[row["brood.yr"], age]
            assert ours["abundance"] == pytest.approx(fish, rel=1e-3)
            assert ours["year"] == row["brood.yr"] + 1 + age


def test_back_calculation_never_counts_unknown_returns_as_none(tables):
    found = ocean_biomass.back_calculate(tables["returns"], 0.2).set_index("brood_year")
    assert found.loc[1999, "abundance"].notna().all()
    assert found.loc[2000, "abundance"].isna().all()


def test_incomplete_cohort_is_predicted():
    returns = pd.DataFrame([[100, 10], [100, 20], [200, 60], [50, np.nan]], range(4), [2, 3])
    closed, provenance = close(returns, {2: 2, 3: 1}, 0.25, 0)
    assert closed["predicted_returns"].values == pytest.approx(np.array([[0, 0], [0, 10]]))
    assert closed["predicted_log_sd"].values == pytest.approx([0, sqrt(log(1 + 0.25 * 4 / 3))])
    assert "brood year 2 is incomplete" in provenance.warnings[0]


def test_incomplete_cohort_is_refused_if_too_much_is_missing(tables, read):
    assert "brood year 2001 is incomplete" in " ".join(Provenance.of(read()).warnings)
    returns = tables["returns"]
    tables["returns"] = returns.query("year <= 2005")
    with pytest.raises(InputError, match=r"brood year 2001 is incomplete.*age 4 in 2006.*too much"):
        read()
    tables["returns"] = returns.query("year >= 2002")
    with pytest.raises(InputError, match="3 complete cohorts are needed"):
        read()
    tables["returns"] = pd.concat([returns, frame("year age returns", (2007, 5, 0), (2007, 6, 0))])
    with pytest.raises(InputError, match="'2007' has no returns at any age"):
        read()


def test_empty_tow_names_the_other_likelihood(tables, read):
    tables["tows"].loc[60] = 2003, 99, 0
    with pytest.raises(InputError, match=r"tows\.csv, row 62, column 'catch'.*negative-binomial"):
        ocean_biomass.fit(read())


def test_lengths_in_cm(tables, read):
    in_mm = read()["sampled"]
    tables["samples"]["length"] = tables["samples"].pop("length_mm") / 10
    with pytest.raises(InputError, match=r"samples\.csv, row 2, column 'length'.*length_unit"):
        read()
    xr.testing.assert_equal(read(length_unit="cm")["sampled"], in_mm)
    tables["samples"] = tables["samples"].rename(columns={"length": "Length (cm)"})
    xr.testing.assert_equal(read()["sampled"], in_mm)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("composition", "mean", 0.537, r"composition\.csv, row 2, column 'mean'.*sum to 1\.100"),
        ("composition", "mean", 43.7, "Write 43.7% as 0.437"),
        ("composition", "sd", 0.6, "no possible SD"),
        ("samples", "weight_g", 1.4, "no possible weight"),
        ("samples", "tow", 77, "not among that year's tows"),
        ("samples", "age", 6, r"row 2, column 'age'.*none of its cohort returned"),
        ("samples", "age", 0, "not an ocean age"),
        ("tows", "catch", 3, "more fish sampled than caught"),
        ("returns", "returns", -1, "is negative"),
    ],
)
def test_bad_cells(tables, read, table, column, value, message):
    tables[table][column] = tables[table][column].astype(float)
    tables[table].loc[0, column] = value
    with pytest.raises(InputError, match=message):
        read()


def test_draws_of_composition_have_the_tables_moments(read):
    data, rng = read(), np.random.default_rng(0)
    known = rng.beta(*known_share_prior(data), (20_000, 2, 5))
    draws, given = with_other_groups(data, known, rng)[:, :, :4], data.isel(age=slice(4))
    np.testing.assert_allclose(draws.sum(axis=-1), 1)
    np.testing.assert_allclose(draws.mean(axis=0), given["share_mean"], atol=0.003)
    np.testing.assert_allclose(draws.std(axis=0)[..., 0], given["share_sd"][..., 0], rtol=0.03)
    variance = (given["share_sd"] ** 2).sum("group")
    np.testing.assert_allclose(draws.var(axis=0).sum(axis=-1), variance, rtol=0.05)
    assert "Table 3 of Fukuwaka" in " ".join(Provenance.of(data).credits)


def test_weight_line_is_recovered(tables, read):
    intercept, slope = line_draws(read(), 2000, np.random.default_rng(0))
    assert abs(slope.mean() - 3.06) < 3 * slope.std() < 0.03
    grams = eq.weight_at(492, intercept, slope[:, None]).mean(axis=0)
    assert grams == pytest.approx([1433, 1433 * exp(-0.1)], rel=0.01)
    del tables["samples"]["weight_g"]
    with pytest.raises(InputError, match="weight_intercept and weight_slope"):
        read()
    with pytest.raises(InputError, match="500 mm fish weigh"):
        read(weight_intercept=-4.6, weight_slope=3.06)
