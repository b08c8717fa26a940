"""Stock composition: arithmetic, known truths, published mixtures and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from salmon_bayes import InputError
from salmon_bayes import stock_composition as composition
from salmon_bayes.io.files import bundled
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.stock_composition.genotypes import integrated_log_likelihood

BASELINE = """population,group,locus,allele,count
P,North,L1,098,6
P,North,L1,102,2
P,North,L2,A,8
Q,South,L1,98,1
Q,South,L1,102,9
Q,South,L2,A,3
Q,South,L2,G,7
"""
MIXTURE = """mixture,fish,locus,allele_1,allele_2
Bay,1,L1,98,98
Bay,1,L2,A,G
Bay,2,L1,98,102
Bay,2,L2,,
Bay,3,L2,G,G
"""
CTL = """A title
b.bse
m.mix
1000
2
2
(2I1,1X,2I1)
F F F T F T F
 1  2  T  L1
 2  2  T  L2
1 2  .500000  Q river   .5
2 1  .500000  P         .5
"""
BSE = "1 1 10 1 9\n1 2 10 3 7\n2 1 8 6 2\n2 2 8 8 0\n"
MIX = "20 11\n11 00\n00 02\n"


@pytest.fixture
def save(tmp_path):
    def run(**texts):
        for name, text in texts.items():
            (tmp_path / f"file.{name}").write_text(text, "utf-8")
        return [tmp_path / f"file.{name}" for name in texts]

    return run


def test_genotype_likelihood_by_hand(save):
    data = composition.read_data(*save(baseline=BASELINE, mixture=MIXTURE))
    # Each allele has a prior count of 1/2, and a second copy sees the first.
    expected = [
        [6.5 / 9 * 7.5 / 10 * 8.5 / 9 * 0.5 / 10, 1.5 / 11 * 2.5 / 12 * 3.5 / 11 * 7.5 / 12],
        [6.5 / 9 * 2.5 / 10, 1.5 / 11 * 9.5 / 12],
        [0.5 / 9 * 1.5 / 10, 7.5 / 11 * 8.5 / 12],
    ]
    np.testing.assert_allclose(np.exp(integrated_log_likelihood(data, 1)), expected)


def test_bayes_files_give_the_same_as_tidy_tables(save):
    tidy = composition.read_data(*save(baseline=BASELINE, mixture=MIXTURE))
    data = composition.read_bayes(*save(ctl=CTL, bse=BSE, mix=MIX), group_names=["North", "South"])
    assert list(data["population"].values) == ["P", "Q river"]
    for name in ("baseline", "genotype", "group", "group_of"):
        np.testing.assert_array_equal(data[name], tidy[name])


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        ({"bse": BSE.replace("3 7", "3 8")}, r"file\.bse, line 2.*sum to 11"),
        ({"bse": BSE[:-10]}, "no line for population 2, locus 2"),
        ({"mix": "20 11\n110 0\n"}, r"file\.mix, line 2"),
        ({"mix": "21 11\n"}, "L1 has more than two"),
        ({"ctl": CTL.replace("2 1  .5", "3 1  .5")}, r"file\.ctl, line 12.*number 2"),
        ({"ctl": BSE}, "lists no loci"),
    ],
)
def test_bad_bayes_files(save, spoilt, message):
    with pytest.raises(InputError, match=message):
        composition.read_bayes(*save(**{"ctl": CTL, "bse": BSE, "mix": MIX} | spoilt))


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        ({"baseline": BASELINE.replace(",6", ",0.75")}, "row 2, column 'count'.*not frequencies"),
        ({"baseline": BASELINE.replace("Q,South,L2,G", "Q,North,L2,G")}, "row 8.*second group"),
        ({"baseline": BASELINE.replace("count", "seen")}, "needs a column 'count'"),
        ({"baseline": BASELINE.replace("South", "North")}, "one reporting group"),
        ({"mixture": MIXTURE.replace("Bay,2,", "Bay,1,")}, "row 4.*its own name"),
        ({"mixture": MIXTURE.replace("L2", "Locus2")}, "absent from the baseline.*same way"),
    ],
)
def test_bad_tables(save, spoilt, message):
    with pytest.raises(InputError, match=message):
        composition.read_data(*save(**{"baseline": BASELINE, "mixture": MIXTURE} | spoilt))


def test_allele_absent_from_the_baseline(save):
    mixture = MIXTURE.replace("98,102", "98,110") + "Bay,4,L2,T,\n"
    data = composition.read_data(*save(baseline=BASELINE, mixture=mixture))
    provenance = Provenance.of(data)
    assert "2 of 4 fish" in provenance.warnings[0]
    assert "(L1 110, L2 T)" in provenance.warnings[0]
    assert [row.label for row in provenance.left_out] == ["Bay, fish 4"]
    assert list(data["genotype"].sum("allele")) == [4, 1, 2]


def test_groups_must_hold_every_population(save):
    files = save(baseline=BASELINE, mixture=MIXTURE)
    data = composition.read_data(*files, groups={"Z": ["Q"], "Y": ["P"]})
    assert list(data["group"].values) == ["Z", "Y"]
    with pytest.raises(InputError, match="No reporting group has P"):
        composition.read_data(*files, groups={"Z": ["Q"]})


def test_haplotypes_wide_and_tidy(save):
    (file,) = save(txt="P Q feed\nI 5 0 2\nII 1\t4 1\n")
    wide = composition.read_haplotypes(file, "feed")
    tidy = composition.read_data(
        *save(
            baseline="population,haplotype,count\nP,I,5\nP,II,1\nQ,II,4\n",
            mixture="mixture,haplotype,count\nfeed,I,2\nfeed,II,1\n",
        )
    )
    assert wide["genotype"].values.tolist() == [[1, 0], [1, 0], [0, 1]]
    for name in ("baseline", "genotype"):
        np.testing.assert_array_equal(wide[name], tidy[name])


def test_fixed_differences_give_the_exact_dirichlet():
    counts = pd.DataFrame(10**6 * np.eye(4), list("wxyz"), list("ABCD")).assign(Sea=[6, 0, 3, 0])
    fit = composition.fit(composition.read_haplotypes(counts, "Sea"), baseline="integrated", seed=1)
    assert fit.diagnostics.ok
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for group, count in zip("ABCD", counts["Sea"], strict=True):
        exact = stats.beta(count + 1 / 4, 9 - count + 3 / 4)
        found = exact.cdf(fit.posterior["share"].sel(group=group).quantile(levels))
        np.testing.assert_allclose(found, levels, atol=0.03)


def test_shared_baseline_against_importance_sampling():
    """Two mixtures, whose fish inform a small baseline, by brute force from the prior."""
    counts = pd.DataFrame({"A": [4, 0, 1], "B": [1, 2, 0], "One": [5, 1, 0], "Two": [1, 6, 0]})
    data = composition.read_haplotypes(counts.set_axis(list("xyz")), ["One", "Two"])
    fit, rng = composition.fit(data, seed=1), np.random.default_rng(0)
    frequency = np.stack([rng.dirichlet(counts[p] + 1 / 3, 400_000) for p in "AB"], axis=1)
    share = rng.dirichlet([0.5, 0.5], (400_000, 2))
    mixed = share @ frequency
    weight = (mixed ** counts[["One", "Two"]].to_numpy().T).prod(axis=(1, 2))
    assert fit.diagnostics.ok
    expected = np.average(share, axis=0, weights=weight)
    np.testing.assert_allclose(composition.shares(fit)["mean"], expected.ravel(), atol=0.015)
    from_a = np.average(share[:, 0, 0] * frequency[:, 0, 1] / mixed[:, 0, 1], weights=weight)
    assert composition.origins(fit)["p_A"][5] == pytest.approx(from_a, abs=0.04)


@pytest.mark.parametrize("within_groups", ["equal", "estimated"])
def test_known_shares_and_origins_are_recovered(within_groups):
    data = composition.simulate({"Early": (0.6, 0.4, 0), "Late": (0.1, 0.3, 0.6)}, fish=200, seed=2)
    fit = composition.fit(data, within_groups=within_groups, seed=1)
    table, fish = composition.shares(fit), composition.origins(fit)
    assert fit.diagnostics.ok
    assert (np.abs(table["mean"] - data["true_share"].values.ravel()) < 3 * table["sd"]).all()
    right = np.mean(fish["likeliest"] == data["true_group"].values)
    assert right > 0.8
    assert right == pytest.approx(fish["probability"].mean(), abs=0.05)


def test_turtles(public):
    fit = composition.fit(
        composition.read_haplotypes("dataset:turtle_haplotypes.txt", "feed"), seed=1
    )
    means = composition.shares(fit).set_index("group")["mean"][["CR", "AVES", "FL", "SURI"]]
    np.testing.assert_allclose(means, [0.778, 0.106, 0.056, 0.036], atol=0.05)
    assert fit.diagnostics.ok
    assert "5 of 80 fish" in fit.provenance.warnings[0]


def test_chum_bycatch(public, tmp_path):
    fit = sb.run(bundled("models") / "stock-composition" / "published.toml")
    sb.write_report(fit, tmp_path, html=False)
    table = pd.read_csv(tmp_path / "composition.csv")
    assert list(table) == ["mixture", "group", "mean", "sd", "q2.5", "q97.5"]
    assert list(table["group"][[0, 3]]) == ["East Asia", "Upper/Middle Yukon"]
    np.testing.assert_allclose(
        table["mean"], [0.198, 0.259, 0.192, 0.042, 0.017, 0.291], atol=0.035
    )
    assert (fit.data.sizes["fish"], fit.data.sizes["population"]) == (147, 381)
    assert fit.diagnostics.ok
