"""In every command that reads a table, options are obeyed and no counted row vanishes.

The commands read through four functions: `inspect` and `goal` as `read_brood_table` does, and
`batch` as `read_brood_tables`.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import salmon_bayes as sb
from salmon_bayes.io.broods import ReadOptions
from salmon_bayes.io.provenance import Provenance
from tests.io.layouts import BROOD, RUN, SPAWNERS, YEAR


def batch(table, **options):
    (found,) = sb.read_brood_tables(table, **options).values()
    if isinstance(found, sb.InputError):
        raise found
    return found


COMMANDS = {
    "goal": sb.read_brood_table,
    "batch": batch,
    "status": lambda table, **options: sb.status.assess(table, generation=4, **options).data,
    "forecast": lambda table, **options: (
        sb.forecast.fit(table, seed=1, scored_years=3, **options).data
    ),
}
AGES = ["age3", "age4", "age5", "age6"]
OTHER = {"Other": (SPAWNERS[::-1] + 7).round(), "Warmth": np.sin(YEAR)}
BY_BROOD = pd.DataFrame({"brood_year": YEAR, "spawners": SPAWNERS} | OTHER)
BY_YEAR = pd.DataFrame({"run_year": YEAR, "escapement": SPAWNERS, "run": RUN.sum(axis=1)} | OTHER)
TABLES = {
    "brood ages": BY_BROOD.assign(**dict(zip(AGES, BROOD.T, strict=True))),
    "brood totals": BY_BROOD.assign(recruits=BROOD.sum(axis=1)),
    "run ages": BY_YEAR.assign(**dict(zip(AGES, RUN.T, strict=True))),
}
OPTIONS = [
    {"stock": "Named"},
    {"sheet": "Named"},
    {"years": "1990-2010"},
    {"years": "1800-1810"},
    {"line": "odd"},
    {"layout": "escapement"},
    {"layout": "run"},
    {"layout": "brood"},
    {"return_age": 3},
    {"covariates": ["Warmth"]},
    {"max_missing": 0.6},
    {"decimal": ","},
    {"units": "pairs"},
    {"header_row": 3},
    {"last_row": 25},
    {"age_notation": "european"},
    {"missing": [SPAWNERS[12]]},
    {"missing": [-7]},
    {"scale": 10},
    {"zero_recruits": 5},
    {"female_spawners": True},
    *({"columns": {role: "Other"}} for role in ("spawners", "recruits", "run", "harvest", "age.7")),
    *({"columns": {role: "Other"}} for role in ("sample_size", "spawners_cv", "index.weir", "use")),
    *({"columns": {role: "none"}} for role in ("age.3", "ages", "spawners", "index.weir")),
]


def test_every_option_is_tried():
    apart = {"reading", "guess", "by_stock"}  # They hold the others.
    assert {
        key for options in OPTIONS for key in options
    } == ReadOptions.model_fields.keys() - apart


def restates(options, data, table):
    """Whether an option only says what the table plainly is."""
    no_ages = options == {"columns": {"ages": "none"}} and "age3" not in table
    return no_ages or options.get("layout") in (
        "brood" if "brood_year" in table else "run",
        data.attrs.get("layout", "escapement"),
    )


@pytest.mark.parametrize("command", COMMANDS)
@given(table=st.sampled_from(list(TABLES)), options=st.sampled_from(OPTIONS))
@settings(max_examples=len(TABLES) * len(OPTIONS))
def test_an_option_changes_the_reading_or_is_refused(command, table, options):
    try:
        changed = COMMANDS[command](TABLES[table], **options)
        usual = plain(command, table)
    except sb.InputError:
        return
    bare = [data.drop_attrs(deep=False) for data in (changed, usual)]
    marks = [
        [data.attrs.get(k) for k in ("female_spawners", "return_age")] for data in (changed, usual)
    ]
    warned = set(Provenance.of(changed).warnings) - set(Provenance.of(usual).warnings)
    if (
        bare[0].identical(bare[1])
        and not warned
        and marks[0] == marks[1]
        and not restates(options, usual, TABLES[table])
    ):
        # An option for cells that this table lacks is obeyed, and said to have found none.
        (key,) = options
        assert key in ("missing", "zero_recruits", "max_missing", "decimal", "layout")
        assert f"--{key.replace('_', '-')}" in " ".join(Provenance.of(changed).notes)


PLAIN = {}


def plain(command, table):
    if (command, table) not in PLAIN:
        PLAIN[command, table] = COMMANDS[command](TABLES[table])
    return PLAIN[command, table]


def years_used(command, data, table):
    """Give the years of the table's rows whose counts are in what was read."""
    if command == "status":
        return data["year"].values[data["spawners"].notnull().values[0]]
    if command != "forecast":
        return data["brood_year"].values
    year, age = np.nonzero(data["returns"].notnull().values)
    return data["year"].values[year] - data["total_age"].values[age] * ("brood_year" in table)


DAMAGE = st.tuples(
    st.integers(0, YEAR.size - 1),
    st.sampled_from(["year", "spawners", "fish", "one", "all"]),
    st.sampled_from(["", "0", "NA", "-99", "pending", "#DIV/0!"]),
)


@pytest.mark.parametrize("command", COMMANDS)
@given(table=st.sampled_from(list(TABLES)), damage=st.lists(DAMAGE, min_size=1, max_size=3))
def test_no_row_with_a_count_is_left_out_unannounced(command, table, damage):
    frame = TABLES[table].drop(columns=list(OTHER)).astype(object)
    places = {
        "year": [0],
        "spawners": [1],
        "fish": slice(2, None),
        "one": [-1],
        "all": slice(1, None),
    }
    for row, part, cell in damage:
        frame.iloc[row, places[part]] = cell
    try:
        data = COMMANDS[command](frame)
    except sb.InputError:
        return
    provenance = Provenance.of(data)
    counts = frame.iloc[:, [1] if command == "status" else slice(1 + (command == "forecast"), None)]
    counted = (counts.apply(pd.to_numeric, errors="coerce") >= 0).any(axis=1)
    used = set(years_used(command, data, frame).tolist())
    named = set(
        re.findall(
            r"\d+", json.dumps([provenance.warnings, [row[:2] for row in provenance.left_out]])
        )
    )
    named |= set(re.findall(r"\d{4}", " ".join(provenance.notes)))
    for row in np.flatnonzero(counted):
        returns = YEAR[row] + np.arange(3, 7) if command == "forecast" else []
        assert YEAR[row] in used or named & {*map(str, [YEAR[row], row + 1, *returns])}, row
