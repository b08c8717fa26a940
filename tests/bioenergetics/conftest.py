import pandas as pd
import pytest

from salmon_bayes import bioenergetics
from salmon_bayes.io.datasets import locate


@pytest.fixture(scope="session")
def paper():
    return bioenergetics.icy_strait()


@pytest.fixture(scope="session")
def typed():
    """Give one of the paper's tables, to change."""
    return lambda name: pd.read_csv(locate(f"bundled:bioenergetics_{name}.csv"))
