import pandas as pd
import pytest

from salmon_bayes import malbec
from salmon_bayes.io.datasets import locate


@pytest.fixture(scope="session")
def table_1():
    return pd.read_csv(locate("bundled:malbec_stocks.csv"), keep_default_na=False)


@pytest.fixture(scope="session")
def few_stocks(table_1):
    """Fifteen groups: three species, both origins and pink lines, Asia and Alaska."""
    return table_1[table_1["region"].isin(["PWS", "Hokkaido", "Bristol Bay Eastside"])]


@pytest.fixture(scope="session")
def basin(few_stocks):
    """Few stocks in small habitats, so that they compete as the whole ocean's do."""
    habitats = pd.read_csv(locate("bundled:malbec_habitats.csv")).assign(capacity=4e8)
    return malbec.simulate(malbec.read_stocks(few_stocks, habitats), years=(1960, 2006), seed=1)


@pytest.fixture(scope="session")
def fitted(basin):
    return malbec.fit(basin, seed=1)


@pytest.fixture
def series(basin):
    """The basin's series as a user's table."""
    names = ["run", "spawners", "releases", "weight"]
    return basin[names].to_dataframe(["stock", "year"]).reset_index().dropna(subset="run")
