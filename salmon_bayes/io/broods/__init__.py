"""Brood, run and escapement tables to validated Datasets, one a stock.

After `io.tables` has found a table and described its columns:

    names.py, blocks.py   what the headers could mean, by the words in vocabulary.toml
    survey.py             those names with the user's options; stocks.py and long_form.py
    evidence.py, clock.py identities among the numbers, and whether counts are by brood or by year
    candidates.py         the readings that the evidence leaves
    choice.py             one Reading, or a Question; account.py says what became of each column
    series.py             a Reading applied to one stock's rows, with no guessing
"""

from salmon_bayes.io.broods.options import ReadOptions, parse_years
from salmon_bayes.io.broods.reader import BroodFile, read_brood_table, read_brood_tables

__all__ = ["BroodFile", "ReadOptions", "parse_years", "read_brood_table", "read_brood_tables"]
