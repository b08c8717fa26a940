import pandas as pd
import pytest

from salmon_bayes import ocean_biomass
from salmon_bayes.io.datasets import locate


@pytest.fixture
def tables():
    """The bundled tables, to spoil."""
    files = {name: f"{name}_simulated" for name in ("returns", "tows", "samples", "releases")}
    files["composition"] = "fukuwaka_2010_table_3"
    return {name: pd.read_csv(locate(f"bundled:biomass_{f}.csv")) for name, f in files.items()}


@pytest.fixture
def read(tables, tmp_path):
    """Save `tables` as they now are, and read them."""

    def run(**options):
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        usual = {"known_group": "Japan", "total_area_km2": 1281000, "swept_area_km2": 0.463}
        files = {name: tmp_path / f"{name}.csv" for name in tables}
        return ocean_biomass.read_data(**files | usual | options)

    return run
