"""The tables that users keep, which differ from the paper's."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from pytensor.compile import Mode

import salmon_bayes as sb
from salmon_bayes import InputError, bioenergetics
from salmon_bayes.bioenergetics.reachable import within_reach
from salmon_bayes.inference.engine.start import initial_point
from salmon_bayes.io.provenance import Provenance

CONDITIONS = {
    "temperature": "temperature",
    "diet": "diet",
    "prey_energy": "prey_energy_assumed",
    "indigestible": "indigestible_assumed",
    "predator_energy": "predator_energy",
}
FILES = CONDITIONS | {name: name for name in ("stocks", "weights", "surveys")}


@pytest.fixture(scope="module")
def read(typed):
    """Read the paper's tables, each passed through the function of its name."""

    def changed(**changes):
        tables = {key: changes.pop(key, lambda t: t)(typed(file)) for key, file in FILES.items()}
        conditions = bioenergetics.read_conditions(**{key: tables.pop(key) for key in CONDITIONS})
        return bioenergetics.read_data(conditions, **tables, **changes)

    return changed


def warnings_of(data):
    return " ".join(Provenance.of(data).warnings)


def only_wild(table):
    return table[table["stock"] == "Wild"]


def no_september_catch(table):
    table.loc[3, ["catch", "catch_se", "fish_identified"]] = 0
    table.loc[3, ["Wild", "Macaulay", "Hidden Falls"]] = np.nan
    return table


def test_the_papers_tables_have_no_unused_column(paper):
    assert "not used" not in warnings_of(paper)


@pytest.mark.parametrize("value", ["checked", 7])
@pytest.mark.parametrize("table", ["stocks", "weights", "surveys", "diet", "prey_energy"])
def test_an_extra_column_is_named_and_changes_nothing(read, paper, table, value):
    data = read(**{table: lambda t: t.assign(remarks=value)})
    assert data.equals(paper)
    assert "not used in the DataFrame: remarks." in warnings_of(data)


def test_dates_beside_the_days_are_no_temperatures(read, paper):
    data = read(temperature=lambda t: t.assign(date="1 May", month=5))
    assert data.equals(paper)
    assert "date, month" in warnings_of(data)


def test_a_misspelt_stock_among_the_shares_is_refused(read):
    with pytest.raises(InputError, match="Did you mean 'Macaulay'"):
        read(surveys=lambda t: t.rename(columns={"Macaulay": "Macauley"}))


def test_an_sd_gives_the_error_of_its_mean(read):
    data = read(weights=lambda t: t.assign(sd=t["weight"].where(t["n"] > 0) / 2))
    assert float(data["weight_cv"].sel(period=180, stock="Wild")) == pytest.approx(0.5 / 17**0.5)
    with pytest.raises(InputError, match=r"column 'sd'.*Give `n`, or else `se`"):
        read(weights=lambda t: t.assign(sd=1))


def test_the_littoral_phase_must_end_within_the_days(read):
    with pytest.raises(InputError, match=r"littoral_end is day 300.*from 141 to 273"):
        read(littoral_end=300)


def test_wild_fish_alone_need_their_number(read, paper):
    wild = {"weights": only_wild, "surveys": lambda t: None}
    with pytest.raises(InputError, match="its fry at entry in a column 'released'"):
        read(stocks=only_wild, **wild)
    exact = bioenergetics.point_estimates(paper).sel(stock="Wild")
    rate, neritic = float(exact["littoral_rate"]), float(exact["neritic_rate"])
    given = {
        "released": float(exact["fry"]),
        "survival_to_age_3": np.exp(-40 * rate - 690 * neritic),
    }
    data = read(stocks=lambda t: only_wild(t).assign(**given), **wild)
    alone = bioenergetics.point_estimates(data, littoral_mortality=rate)
    assert float(alone["total_consumption"]) == pytest.approx(float(exact["wild_consumption"]))
    assert alone["hatchery_consumption"] == 0


@pytest.mark.parametrize(("kept", "other"), [("upper", "column"), ("column", "upper")])
def test_one_layer_of_zooplankton_is_enough(read, paper, kept, other):
    data = read(surveys=lambda t: t.drop(columns=t.filter(like=other).columns))
    found, both = (bioenergetics.point_estimates(d)["percent_eaten"] for d in (data, paper))
    assert found.equals(both.sel(layer=[kept]))


def test_a_survey_with_no_catch_has_the_chance_of_eight_empty_hauls(read):
    data = read(surveys=no_september_catch)
    assert bioenergetics.point_estimates(data)["daily_consumption"].values[-1] == 0
    assert "No fish were caught in September" in warnings_of(data)
    model = bioenergetics.build_model(data)
    outputs = [model.logp([model["no_catch"]]), *model.replace_rvs_by_values([model["ln_catch"]])]
    at = pytensor.function(model.value_vars, outputs, Mode("py", None), on_unused_input="ignore")
    logp, ln_catch = at(*initial_point(model))
    assert logp == pytest.approx(-8 * np.log1p(np.exp(ln_catch[-1])))


def other_days(table):
    table.loc[(table["stock"] == "Macaulay") & (table["day"] == 211), "day"] = 205
    return table[(table["stock"] != "Gunnuk Creek") | ~table["day"].isin([180, 273])]


def test_each_stock_is_grown_between_its_own_weights(read, paper):
    data = read(weights=other_days)
    found, usual = (bioenergetics.point_estimates(d) for d in (data, paper))
    weighed = data["weight"].notnull()
    np.testing.assert_allclose(found["weight"].where(weighed), data["weight"], rtol=1e-8)
    assert float(found["wild_consumption"]) == pytest.approx(float(usual["wild_consumption"]))
    gunnuk = bioenergetics.grow(paper.sel(day=slice(161, 211)), 4.2, final_weight=20.34)
    p = found["p"].sel(stock="Gunnuk Creek")
    np.testing.assert_allclose(p.sel(period=[180, 205, 211]), float(gunnuk["p"]))
    assert p.sel(period=273) == p.sel(period=242)
    assert "'Gunnuk Creek' was last weighed on day 242" in warnings_of(data)


@pytest.mark.slow
def test_all_of_these_at_once_are_fitted_and_reported(read, tmp_path):
    two = ["Wild", "Macaulay"]
    data = read(
        stocks=lambda t: t[t["stock"].isin(two)].assign(
            origin="wild", released=1e6, survival_to_age_3=0.02
        ),
        weights=lambda t: other_days(t).query("stock in @two", local_dict={"two": two}),
        surveys=lambda t: no_september_catch(t.assign(Wild=1 - t["Macaulay"])).filter(
            regex="^(?!upper|Hidden)"
        ),
    )
    fit = bioenergetics.fit(data, seed=1, draws=500, chains=2)
    assert fit.diagnostics["prior_bounds"].status == "pass"
    ratio = fit.posterior["weight"].median(("chain", "draw")) / data["weight"]
    assert float(np.abs(np.log(ratio) / data["weight_cv"]).max()) < 1
    assert float(np.exp(fit.posterior["ln_catch"].sel(survey="September")).quantile(0.975)) < 1
    page = sb.write_report(fit, tmp_path).read_text("utf-8")
    assert "whole column" in page
    assert "hatchery fish take" not in page
    assert pd.read_csv(tmp_path / "share_eaten.csv")["layer"].unique().tolist() == ["column"]


@pytest.mark.parametrize("stock", ["Gunnuk Creek", "Macaulay"])
def test_a_stock_whose_weight_is_out_of_reach_stops_no_other(stock):
    data = sb.bioenergetics.icy_strait()
    data["weight"].loc[273, stock] = 900
    kept = within_reach(data, None)
    assert kept["stock"].values.tolist() == [s for s in data["stock"].values if s != stock]
    assert (
        f"{stock}: No ration reaches a weight of 900"
        in Provenance.of(kept).warnings[-1 - (stock == "Macaulay")]
    )
    assert kept["composition"].sum("group").values == pytest.approx(1)
    assert sb.bioenergetics.point_estimates(kept)["total_consumption"] > 0
