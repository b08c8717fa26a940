import pandas as pd
import pytest

from salmon_bayes import climate
from salmon_bayes.io.datasets import locate


@pytest.fixture(scope="session")
def stocks():
    return climate.simulate(seed=2)


@pytest.fixture(scope="session")
def fitted(stocks):
    return climate.fit(stocks, seed=1, draws=1000)


@pytest.fixture
def tables():
    """The four bundled tables, to spoil."""
    names = ("broods", "stocks", "sst", "competitors")
    return {name: pd.read_csv(locate(f"bundled:climate_{name}_simulated.csv")) for name in names}


@pytest.fixture
def read(tables, tmp_path):
    """Save `tables` as they now are, and read them."""

    def run(sst=None, **options):
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        covariates = {
            "sst": sst or {"file": tmp_path / "sst.csv"},
            "competitors": {"file": tmp_path / "competitors.csv", "lag": 2},
        }
        broods, listing = tmp_path / "broods.csv", tmp_path / "stocks.csv"
        return climate.read_data(broods, covariates, stocks=listing, **options)

    return run
