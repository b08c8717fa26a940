import numpy as np
import pandas as pd
import pytest
import xarray as xr

from salmon_bayes import InputError, malbec
from salmon_bayes.io.datasets import locate
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.malbec import process, routes
from salmon_bayes.malbec.capacity import capacity_check
from salmon_bayes.malbec.options import ModelOptions


@pytest.fixture
def life():
    return pd.read_csv(locate("bundled:malbec_life_history.csv"))


@pytest.fixture(scope="module")
def stocks(few_stocks):
    return malbec.read_stocks(few_stocks)


def test_table_1_has_the_papers_counts_and_oddities(table_1):
    assert table_1["species"].value_counts().to_dict() == {"pink": 76, "chum": 40, "sockeye": 30}
    assert (table_1["fitted_in_paper"] == "yes").sum() == 29
    assert table_1.loc[52, ["origin", "w0"]].tolist() == ["hatchery", "AYK chum streams"]
    assert "Bristol Bay oddpink wild" not in set(table_1["stock"])
    chum = malbec.read_stocks().sel(stock="Hokkaido chum hatchery")
    assert chum["habitat"].values[chum["route"].values[1:10]].tolist() == [
        *("OS zoop", "WSA micronekton", "WBS zoop"),
        *["ESA micronekton", "WBS zoop"] * 3,
    ]


def test_an_unknown_habitat_is_named_with_its_row(few_stocks, tmp_path):
    few_stocks.replace("ESA zoop", "ESA zop").to_csv(tmp_path / "mine.csv", index=False)
    with pytest.raises(InputError, match=r"mine.csv, row \d+, column 's2'.*mean 'ESA zoop'"):
        malbec.read_stocks(tmp_path / "mine.csv")


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (9, "maturity", 11.3, "row 10, column 'maturity'.*outside 0 to 1"),
        (9, "maturity", -0.1, "outside 0 to 1"),
        (8, "maturity", 0.5, "in a winter"),
        (3, "maturity", 0.9, "must be 1 in a species' last stanza"),
        (2, "survival", 1.2, "at most 1"),
        (2, "stanza", 7, "out of turn"),
        (0, "fecundity", np.nan, "eggs of one spawner"),
    ],
)
def test_an_impossible_life_history_is_refused(life, row, column, value, message):
    life.loc[row, column] = value
    with pytest.raises(InputError, match=message):
        malbec.read_stocks(life_history=life)


def test_a_table_gives_back_the_simulated_data(basin, series, stocks):
    data = malbec.read_data(series, stocks)
    for name in ("run", "spawners", "releases", "weight", "typical_run"):
        np.testing.assert_allclose(data[name], basin[name])


def test_returns_without_spawners_are_refused_unless_a_harvest_rate_is_assumed(series, stocks):
    series.loc[series["stock"] == "PWS chum wild", "spawners"] = np.nan
    with pytest.raises(InputError, match=r"'PWS chum wild' has returns but no spawners in 1960"):
        malbec.read_data(series, stocks)
    data = malbec.read_data(series, stocks, harvest_rate={"chum": 0.7})
    own = data.sel(stock="PWS chum wild")
    np.testing.assert_allclose(own["spawners"], 0.3 * own["run"])
    assert "47 spawner counts are assumed" in Provenance.of(data).warnings[0]


def test_a_run_that_no_brood_could_give_is_refused(series, stocks):
    series.loc[(series["stock"] == "PWS pink wild") & (series["year"] == 1980), "spawners"] = 0
    with pytest.raises(InputError, match="'PWS pink wild' has returns in 1982 but no spawners"):
        malbec.build_model(malbec.read_data(series, stocks))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.replace("PWS chum wild", "PWS chum wlid"), "Did you mean 'PWS chum wild'"),
        (lambda t: t[t["stock"] != "PWS chum wild"], "'PWS chum wild' has no numbers"),
        (lambda t: pd.concat([t, t.iloc[:1]]), "is repeated"),
        (lambda t: t.assign(year=t["year"] + 1), "not in a year of this stock's line"),
        (lambda t: t.assign(weight=t["weight"] * 1000), "not a mean weight in kg"),
        (lambda t: t.assign(releases=t["releases"] / 1e6), r"'releases \(millions\)'"),
        (lambda t: t.assign(releases=t["releases"] / 1e3), "cannot both be in fish"),
        (
            lambda t: t.assign(releases=t["releases"] / 1e6, run=t["run"].where(t["spawners"] > 0)),
            "column 'releases'.*cannot both be in fish",
        ),
        (lambda t: t.assign(spawners=t["spawners"] / 1e3), "column 'spawners'.*both be in fish"),
        (lambda t: t[t["year"] < 1968], "Give at least 10"),
    ],
)
def test_a_faulty_series_is_refused(series, stocks, change, message):
    with pytest.raises(InputError, match=message):
        malbec.read_data(change(series), stocks)


def warnings_of(data):
    return " ".join(Provenance.of(data).warnings)


def test_a_header_may_state_its_unit_and_other_columns_are_named(basin, series, stocks):
    table = series.assign(releases=series["releases"] / 1e6, remarks="checked")
    data = malbec.read_data(table.rename(columns={"releases": "releases (millions)"}), stocks)
    np.testing.assert_allclose(data["releases"], basin["releases"])
    assert "Columns not used in the DataFrame: remarks." in warnings_of(data)


def test_years_are_cut_before_anything_is_worked_out(series, stocks):
    asked = malbec.read_data(series, stocks, years="1977-2000")
    cut = malbec.read_data(series[series["year"].between(1977, 2000)], stocks)
    xr.testing.assert_allclose(asked, cut, rtol=1e-12)
    with pytest.raises(InputError, match="runs from 1960 to 2006"):
        malbec.read_data(series, stocks, years="2010-")


def test_a_missing_year_takes_only_its_broods_runs_out_of_the_likelihood(basin, series, stocks):
    data = malbec.read_data(series[series["year"] != 1990], stocks)
    lost = basin["run"].copy(data=process.fitted(basin, "run") & ~process.fitted(data, "run"))
    years = {
        name: own["year"].values[own.values].tolist()
        for name, own in zip(lost["stock"].values, lost.T, strict=True)
    }
    assert years["PWS pink wild"] == [1990, 1992]
    assert years["PWS chum wild"] == [1990, 1993, 1994, 1995]
    assert years["PWS oddpink wild"] == []
    fry = data["releases"].sel(stock="PWS chum hatchery", year=[1989, 1990, 1991]).values
    assert fry[1] == pytest.approx(fry[[0, 2]].mean())
    assert "PWS chum wild (1990)" in warnings_of(data)
    assert "PWS chum hatchery (1990)" in warnings_of(data)
    assert np.isfinite(process.prepare(data, ModelOptions().settled(data))["spawners"]).all()


def test_a_series_may_start_late(series, stocks):
    late = series["stock"].isin(["PWS chum wild", "PWS chum hatchery"]) & (series["year"] < 1980)
    data = malbec.read_data(series[~late], stocks)
    wild = list(data["stock"].values).index("PWS chum wild")
    assert data["year"].values[process.fitted(data, "run")[:, wild]][0] == 1985
    first = data["spawners"].sel(stock="PWS chum wild", year=slice(1980, 1984))
    assert float(data["spawners"][0, wild]) == pytest.approx(float(np.exp(np.log(first).mean())))
    assert not data["releases"].sel(stock="PWS chum hatchery", year=slice(None, 1979)).any()


def test_a_scaled_copy_of_weights_counts_once(series, stocks):
    table = series.set_index(["stock", "year"])
    copy, original = (
        table.index.isin([f"{r} sockeye wild"], 0) for r in ("PWS", "Bristol Bay Eastside")
    )
    early = table.index.get_level_values("year") < 1992
    table.loc[copy & early, "weight"] = (0.4 + 0.9 * table["weight"][original & early]).to_numpy()
    data = malbec.read_data(table.reset_index(), stocks)
    both = data["weight"].sel(stock=["PWS sockeye wild", "Bristol Bay Eastside sockeye wild"])
    assert both.count("stock").sel(year=slice(1970, 1991)).values.tolist() == [1] * 22
    assert (both.count("stock").sel(year=slice(1993, None)) == 2).all()
    assert "counted twice" in warnings_of(data)


def test_a_few_stocks_in_the_papers_habitats_are_told_to_scale_them(series, stocks):
    data = malbec.read_data(series, stocks)
    alone = data.isel(stock=data["region"].values == "PWS")
    assert capacity_check(alone).status == "warn"
    assert capacity_check(malbec.scale_capacity(alone)).value == pytest.approx(0.1)
    assert capacity_check(malbec.simulate(seed=1)).status == "pass"


def test_releases_are_worked_back_from_runs_which_stay_out_of_the_likelihood(series, stocks):
    data = malbec.read_data(series.drop(columns="releases"), stocks)
    pink = data.sel(stock="PWS pink hatchery")
    assert pink["releases"].sel(year=1980) * 0.06 * 0.6 * 0.888 == pytest.approx(
        float(pink["run"].sel(year=1982))
    )
    assert not process.fitted(data, "run")[:, data["origin"].values == "hatchery"].any()
    assert not process.fitted(data, "run")[: routes.oldest_age(data)].any()


def test_forcing_reaches_its_own_habitat_and_must_have_every_year(series, stocks):
    years = np.arange(1960, 2007)
    forcing = pd.concat(
        [
            pd.DataFrame({"year": years, "habitat": "ESA zoop", "capacity": 0.5}),
            pd.DataFrame({"year": years, "habitat": "PWS chum streams", "survival": 2.0}),
        ],
        ignore_index=True,
    )
    data = malbec.read_data(series, stocks, forcing=forcing)
    p = {"rho": 1.0, "gamma": 1.0, "ln_capacity": np.zeros((data["origin"] == "wild").sum().item())}
    forced, calm = (
        process.inputs(process.prepare(data, options.settled(data)), p)
        for options in (ModelOptions(), ModelOptions(survival="constant", capacity="constant"))
    )
    assert (forced.rho_scaled / calm.rho_scaled == 1 + (data["habitat"] == "ESA zoop").values).all()
    doubled = 1 + (data["stock"] == "PWS chum wild").values
    assert (forced.fry_survival / calm.fry_survival == doubled).all()
    with pytest.raises(InputError, match=r"'ESA zoop' is missing 1975, 1976. Give every year"):
        malbec.read_data(series, stocks, forcing=forcing.drop([15, 16]))
    with pytest.raises(InputError, match="needs a `forcing` table"):
        malbec.build_model(malbec.read_data(series, stocks), capacity="prescribed")


def test_the_public_workbook_is_read_as_published(public):
    data = malbec.read_regional()
    runs = data["run"].assign_coords(species=data["species"]) / 1e6
    means = {
        ("wild", 1952, 2006): {"pink": 261.6, "sockeye": 65.7, "chum": 47.7},
        ("hatchery", 1990, 1999): {"chum": 79.0, "pink": 53.0, "sockeye": 3.0},
    }
    for (origin, first, last), expected in means.items():
        own = runs.isel(stock=data["origin"].values == origin).sel(year=slice(first, last))
        found = own.groupby("species").sum().mean("year").to_series().to_dict()
        assert found == pytest.approx(expected, abs=0.06)
    weights = data["weight"].to_pandas()
    assert weights[["PWS chum wild", "CI sockeye wild", "SEAK chum hatchery"]].isna().all().all()
    assert weights["Kod chum wild"].first_valid_index() == 1960
    assert weights["M&I chum wild"].first_valid_index() == 1962
    assert weights["Korea chum hatchery"].first_valid_index() == 1992
    assert weights["Japan chum hatchery"].first_valid_index() == 2002
    for species in ("chum", "sockeye", "pink", "oddpink"):
        russian = weights[[f"{region} {species} wild" for region in ("M&I", "WKam", "EKam")]]
        assert russian.loc[:2012].count(axis=1).max() == 1
    assert malbec.read_regional(years="1977-2015")["year"].values[0] == 1977
    assert "Japan chum wild" not in weights
    assert [row.label for row in Provenance.of(data).left_out] == ["WA pink wild"]

    counts = pd.DataFrame({"stock": ["WAK sockeye wild"], "year": [1980], "spawners": [4e7]})
    given = malbec.read_regional(spawners=counts)["spawners"].sel(stock="WAK sockeye wild")
    assert given.sel(year=1980) == 4e7
    assert given.sel(year=1981) == data["run"].sel(stock="WAK sockeye wild", year=1981) / 2


def test_another_workbook_is_refused(tmp_path):
    pd.DataFrame({"Year": [1952], "Korea": [0]}).to_excel(tmp_path / "other.xlsx")
    with pytest.raises(InputError, match=r"other.xlsx has no sheet 'ST 1-4"):
        malbec.read_regional(tmp_path / "other.xlsx")
