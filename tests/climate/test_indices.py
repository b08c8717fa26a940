"""Brood indices, the grid, and input that must be refused."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from salmon_bayes import InputError, climate
from salmon_bayes.climate.design import long_enough, make_design
from salmon_bayes.climate.grid import distance_km
from salmon_bayes.climate.indices import AgeStructure, brood_index
from salmon_bayes.climate.options import ModelOptions
from salmon_bayes.io.datasets import locate
from salmon_bayes.io.provenance import Provenance

# One brood of 2000: 10% at age 1.1, 60% at 1.2 and 30% at 2.3. The series is the year less 2000.
AGES = AgeStructure(
    np.array([2000]), np.array([1, 1, 2]), np.array([1.0, 2, 3]), np.array([[0.1, 0.6, 0.3]])
)
SERIES = pd.Series(np.arange(10.0), range(2000, 2010))


@pytest.mark.parametrize(
    ("timing", "index", "exposed"),
    [
        ({}, 0.7 * 2 + 0.3 * 3, 1),
        ({"lag": 2, "min_ocean_age": 2}, 0.6 * 4 + 0.3 * 5, 0.9),
        ({"relative_to": "return", "lag": -1}, 0.1 * 2 + 0.6 * 3 + 0.3 * 5, 1),
        ({"relative_to": "brood", "lag": 1}, 1, 1),
    ],
)
def test_index_by_hand(timing, index, exposed):
    assert np.ravel(brood_index(SERIES, AGES, **timing)) == pytest.approx([index, exposed])


def test_standardised_over_all_years_and_then_cut(stocks):
    design = make_design(stocks, ModelOptions(brood_years="1990-"))
    own = stocks.isel(stock=3).dropna("brood_year", subset=["recruits"])
    z = {c: own["brood_index"].sel(covariate=c).to_series() for c in ("sst", "competitors")}
    sst, rivals = (((x - x.mean()) / x.std()).loc[1990:] for x in z.values())
    expected = np.column_stack([sst, rivals, sst * rivals])
    np.testing.assert_allclose(design.predictors[design.stock == 3, 2:], expected, atol=1e-8)


def test_detrending_and_swapping(stocks):
    design = make_design(stocks, ModelOptions(detrend=True, use={"competitors": "hatchery"}))
    index = stocks["brood_index"].sel(stock="North 1", covariate="hatchery").to_series().dropna()
    rest = index - np.polyval(np.polyfit(index.index, index, 1), index.index)
    np.testing.assert_allclose(design.predictors[design.stock == 16, 3], rest / rest.std(), 1e-6)


def test_a_pink_line_steps_by_two_years(stocks):
    design = make_design(stocks.isel(brood_year=slice(None, None, 2)), ModelOptions())
    assert design.step == 2
    assert np.median(design.lag) == 1


def test_covariate_misses_a_year(tables, read):
    tables["competitors"] = tables["competitors"].query("year < 2014")
    with pytest.raises(InputError, match=r"competitors\.csv.*no value for 2014.*brood 2009.*years"):
        read()
    assert read(years="-2008")["brood_year"].max() == 2008


@pytest.mark.parametrize("file", ["broods", "sst"])
def test_stock_absent_from_a_file(tables, read, file):
    tables[file] = tables[file].query("stock != 'North 3'")
    with pytest.raises(InputError, match=rf"{file}\.csv has no \w+ of North 3.*remove the stock"):
        read()


def test_stock_absent_from_the_list(tables, read):
    tables["stocks"] = tables["stocks"].query("stock != 'North 3'")
    data = read()
    assert "North 3" not in data["stock"]
    assert "North 3, which stocks.csv does not list" in Provenance.of(data).warnings[0]


@pytest.mark.parametrize("name", ["sst", "competitors"])
def test_constant_covariate(stocks, name):
    data = stocks.copy(deep=True)
    data["annual"].loc[{"covariate": name}] = 300.0
    with pytest.raises(InputError, match=f"'{name}' is constant"):
        climate.fit(data)


def test_constant_column_in_a_file(tables, read):
    tables["sst"].loc[tables["sst"]["stock"] == "South 2", "sst"] = 0.7
    with pytest.raises(InputError, match="'sst' is constant over the broods of South 2,"):
        climate.fit(read())


def test_group_of_one_stock(tables, read):
    tables["stocks"].loc[0, "ecosystem"] = "Alone"
    with pytest.raises(InputError, match="ecosystem 'Alone' has one stock, South 1"):
        climate.fit(read())


def test_missing_value_code(tables, read):
    tables["sst"].loc[4, "sst"] = -999
    with pytest.raises(InputError, match=r"sst\.csv, row 6, column 'sst'.*code"):
        read()


def test_incomplete_brood_is_left_out_and_listed(tables, read):
    last = tables["broods"].query("stock == 'South 1'").index[-1]
    tables["broods"].loc[last, ["R1.3", "R2.2", "R2.3"]] = 0
    data, year = read(), tables["broods"]["brood_year"][last]
    assert data["recruits"].sel(stock="South 1", brood_year=year).isnull()
    (row,) = Provenance.of(data).left_out
    assert (row.label, row.reason[:10]) == (f"South 1 {year}", "incomplete")


def test_broods_without_ages_need_a_freshwater_age(tables, read):
    broods = tables["broods"]
    tables["broods"] = broods.iloc[:, :3].assign(recruits=broods.iloc[:, 3:].sum(axis=1))
    with pytest.raises(InputError, match="freshwater_age"):
        read()
    data = read(freshwater_age=0).sel(stock="South 1", covariate="sst")
    assert data["brood_index"].sel(brood_year=1990) == data["annual"].sel(year=1991)


def test_short_stock_is_left_out_with_a_warning(stocks):
    data = stocks.copy(deep=True)
    data["recruits"].loc[{"stock": "South 1", "brood_year": slice(1993, None)}] = np.nan
    kept = long_enough(data, ModelOptions(brood_years="1990-"))
    assert kept.sizes["stock"] == 23
    assert Provenance.of(kept).warnings[0].endswith("South 1.")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": ["sts"]}, "Did you mean 'sst'"),
        ({"terms": ["sst:noise", "noise:sst"]}, "each once"),
        ({"use": {"competitors": "sst"}}, "repeats the others"),
        ({"brood_years": "2020-"}, "No stock has"),
    ],
)
def test_bad_options(stocks, options, message):
    with pytest.raises(InputError, match=message):
        climate.build_model(stocks, **options)


def grid_of(slope):
    """A 2° grid like ERSST's, with seasons, in which a cell warms by `slope(lon)` a year."""
    time = pd.date_range("1974-01", "2016-12", freq="MS")
    coords = {"time": time, "lat": np.arange(70.0, 39, -2), "lon": np.arange(0.0, 360, 2)}
    grid = xr.Dataset(coords=coords)
    trend = (grid["time"].dt.year - 1980) * slope(grid["lon"]) + 0 * grid["lat"]
    return (8 + np.cos(grid["time"].dt.month) + trend).to_dataset(name="sst")


def anomaly_in_1990(grid, lat, lon, **options):
    found = climate.sst_index(grid, {"A": (lat, lon)}, [5, 6], base_years="1975-1985", **options)
    return tuple(found.set_index("year").loc[1990, ["anomaly", "cells"]])


def test_distance():
    assert distance_km(np.array(0), np.array(179.5), 0, -179.5) == pytest.approx(111.195, abs=1e-3)


@pytest.mark.parametrize("lon", [-179, 181])
@pytest.mark.parametrize("from_minus_180", [False, True])
def test_grid_across_the_180th_meridian(lon, from_minus_180):
    grid = grid_of(lambda lon: xr.where(lon > 180, 0.03, 0.01))
    if from_minus_180:
        grid = grid.assign_coords(lon=(grid["lon"] + 180) % 360 - 180).sortby("lon")
    # At 60°N a degree of longitude is 55.6 km: the cells at 178, 180, 182 and 184 are in reach.
    assert anomaly_in_1990(grid, 60, lon, radius_km=200) == pytest.approx((0.2, 4))


def test_grid_beside_land():
    grid = grid_of(lambda lon: xr.where(lon > 200, 0.05, 0.01))
    coast = grid.where(grid["lon"] <= 200)
    assert anomaly_in_1990(coast, 60, -159, radius_km=200) == pytest.approx((0.1, 2))
    with pytest.raises(InputError, match="no sea within 400 km of stock 'A'"):
        anomaly_in_1990(coast, 60, -130)
    with pytest.raises(InputError, match="code for land"):
        anomaly_in_1990(coast.fillna(-999), 60, -159)


def test_grid_that_lacks_months():
    grid = grid_of(lambda lon: 0 * lon + 0.01)
    with pytest.raises(InputError, match="lacks month 5 of 1950"):
        climate.sst_index(grid, {"A": (60, 180)}, [5])
    cut = grid.sel(time=slice(None, "1990-05"))
    assert np.isnan(anomaly_in_1990(cut, 60, 180)[0])


def test_a_grid_that_ends_within_a_circle_is_refused_unless_allowed(read, tmp_path):
    grid = grid_of(lambda lon: 0 * lon + 0.01)
    # Within 200 km are the cells at 178, 180, 182 and 184 degrees east, all at 60 north.
    for cut in (grid.sel(lon=slice(180, 250)), grid.sel(lon=slice(100, 182))):
        with pytest.raises(InputError, match="only 75% of the cells within 200 km of stock 'A'"):
            anomaly_in_1990(cut, 60, 181, radius_km=200)
    assert anomaly_in_1990(cut, 60, 181, radius_km=200, allow_partial=True)[1] == 3
    assert anomaly_in_1990(grid.sel(lat=slice(62, 58)), 60, 1, radius_km=200)[1] == 4
    with pytest.raises(InputError, match="Give a larger grid"):
        anomaly_in_1990(grid.sel(lat=slice(62, 58)), 60, 181, radius_km=500)

    grid.sel(lat=slice(70, 48)).to_netcdf(tmp_path / "north.nc", engine="h5netcdf")
    options = {"months": [5], "base_years": "1975-1985", "allow_partial": True}
    data = read({"file": tmp_path / "north.nc", "grid": options})
    assert "only part of the circle of South 1" in " ".join(Provenance.of(data).warnings)


def test_real_ersst_gives_the_authors_index(public):
    stocks, theirs = (pd.read_csv(locate(f"dataset:sockeye_{n}.csv")) for n in ("stocks", "sst"))
    months = {"Gulf of Alaska": [5, 6, 7, 8], "Bering Sea": [6, 7, 8, 9]}
    stocks = stocks[stocks["ocean_label"].isin(months)].set_index("Stock.ID")
    found = climate.sst_index(
        Path(os.environ["SALMON_BAYES_DATA"]) / "ersst_alaska.nc",
        {key: (row["lat"], row["lon"]) for key, row in stocks.iterrows()},
        stocks["ocean_label"].map(months).to_dict(),
        allow_partial=True,
    ).merge(theirs, left_on=["stock", "year"], right_on=["Stock.ID", "Year"])
    covered = found[found["covered"] == 1].groupby("stock")
    r = [own["anomaly"].corr(own["sst_anomaly"]) for _, own in covered]
    assert len(r) >= 20
    assert min(r) >= 0.999


def test_covariate_from_a_netcdf_file(read, tmp_path):
    grid = grid_of(lambda lon: 0 * lon + 0.02).sel(lon=slice(180, 250)).expand_dims(lev=[0.0])
    grid["sst"] = grid["sst"] + (grid["time"].dt.month == 9) * (grid["time"].dt.year == 1990)
    grid.to_netcdf(tmp_path / "grid.nc", engine="h5netcdf")
    months = {"South": [4, 5, 6, 7], "Middle": [5, 6, 7, 8], "North": [6, 7, 8, 9]}
    data = read(
        {"file": tmp_path / "grid.nc", "grid": {"months": months, "base_years": "1975-1985"}}
    )
    found = data["annual"].sel(covariate="sst", year=1990, stock=["South 1", "North 1"])
    assert found.values == pytest.approx([0.2, 0.45])
