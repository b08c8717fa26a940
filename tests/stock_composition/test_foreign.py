"""Fish that fit no population of the baseline, and rubias's R files."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import rdata

import salmon_bayes as sb
from salmon_bayes import stock_composition as composition
from salmon_bayes.stock_composition.foreign import LEAST_SCORE, fit_scores


def test_no_more_native_fish_score_low_than_the_score_says():
    """Every genotype at three loci, with its probability from the Dirichlet-multinomial."""
    counts = {"a": 60, "b": 9, "c": 1}
    rows = product("PQ", ("L1", "L2", "L3"), counts)
    baseline = pd.DataFrame(rows, columns=["population", "locus", "allele"])
    pairs = list(product(counts, repeat=2))
    fish = list(product(pairs, repeat=3))
    mixture = pd.DataFrame(
        [(i, f"L{k + 1}", *pair) for i, loci in enumerate(fish) for k, pair in enumerate(loci)],
        columns=["fish", "locus", "allele_1", "allele_2"],
    )
    data = composition.read_data(baseline.assign(count=baseline["allele"].map(counts)), mixture)
    a = {allele: count + 1 / 3 for allele, count in counts.items()}
    ordered = np.array([np.prod([a[x] * (a[y] + (x == y)) / 71 / 72 for x, y in f]) for f in fish])
    scores = fit_scores(data, 1)
    as_low = np.array([ordered[scores <= score].sum() for score in scores])
    assert ordered.sum() == pytest.approx(1)
    assert (as_low <= scores + 1e-9).all()
    assert (scores < LEAST_SCORE).any()


def test_foreign_fish_are_named_and_native_ones_are_not():
    shares = {f"Mixture {i}": (0.5, 0.3, 0.2) for i in range(10)}
    data = composition.simulate(shares, fish=70, loci=96, alleles=2, foreign=20, seed=1)
    named = fit_scores(data, 1) < LEAST_SCORE
    foreign = data["true_group"].values == "foreign"
    assert named[~foreign].mean() <= 0.01
    assert named[foreign].mean() >= 0.95


def test_the_shares_are_given_without_them():
    data = composition.simulate(fish=80, loci=30, foreign=20, seed=1)
    short = {"seed": 1, "draws": 1000, "chains": 2}
    fit = composition.fit(data, **short)
    assert fit.diagnostics["foreign_fish"].status == "warn"
    native = composition.fit(data.isel(fish=~composition.origins(fit)["foreign"].values), **short)
    assert native.diagnostics["foreign_fish"].status == "pass"
    without = composition.shares(fit, without_foreign=True)
    pd.testing.assert_frame_equal(without, composition.shares(native))
    assert "Without them" in sb.analyses.describe(fit).answer


def test_an_rda_file_gives_the_same_as_its_table(tmp_path):
    """As rubias keeps them: text, factors, and whole numbers with NA."""
    alleles = {"Ots1": [1, 1, 2, 2, 1, None], "Ots1.1": [1, 2, 2, 2, 2, None]}
    alleles |= {"Ots2": [4, 3, 3, 3, 4, 4], "Ots2.1": [4, 4, 3, 4, 3, 4]}
    table = pd.DataFrame(
        {
            "sample_type": ["reference"] * 4 + ["mixture"] * 2,
            "repunit": pd.Categorical(["North", "North", "South", "South", None, None]),
            "collection": ["A", "A", "B", "B", "Bay", "Bay"],
            "indiv": list("uvwxyz"),
        }
        | {name: pd.array(values, "Int32") for name, values in alleles.items()}
    ).astype(dict.fromkeys(("sample_type", "collection", "indiv"), object))
    rdata.write_rda(tmp_path / "chinook.rda", {"chinook": table[:4]})
    rdata.write_rda(tmp_path / "mix.rda", {"chinook_mix": table[4:].reset_index(drop=True)})
    table.to_csv(tmp_path / "both.csv", index=False)
    found = composition.read_data(tmp_path / "chinook.rda", tmp_path / "mix.rda")
    assert found.equals(composition.read_data(tmp_path / "both.csv", tmp_path / "both.csv"))
