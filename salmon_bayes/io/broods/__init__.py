"""Brood, run and escapement tables to validated Datasets, one a stock.

After `io.tables` has found a table and described its columns:

    columns/    what the headers could mean, by vocabulary.toml and the user's options
    readings/   the readings that the numbers leave, and one Reading or a Question
    series.py   a Reading applied to one stock's rows, with its parts in applying/
    notes/      what became of each column, and warnings

reader.py leads a table through them.
"""

from salmon_bayes.io.broods.api import BroodFile, read_brood_table, read_brood_tables
from salmon_bayes.io.broods.options import ReadOptions, parse_years

__all__ = ["BroodFile", "ReadOptions", "parse_years", "read_brood_table", "read_brood_tables"]
