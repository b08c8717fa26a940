"""Returns, samples and genotypes as users keep them."""

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes import InputError, ocean_biomass
from salmon_bayes.io.datasets import locate
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.ocean_biomass import composition

# One brood of 2000, by European age.
BROOD = {"1.2": 100.0, "1.3": 50.0, "2.2": 20.0, "2.3": 10.0}
M = np.exp(0.2)
AT_SEA = {2003: 100 * M + 50 * M**2, 2004: 50 * M + 20 * M + 10 * M**2, 2005: 10 * M}


def by_year(found):
    own = found[found["brood_year"] == 2000]
    return own.groupby("year")["abundance"].sum().to_dict()


def long_form():
    rows = [
        (brood + 1 + int(age[0]) + int(age[2]), age, fish)
        for brood in range(1995, 2006)
        for age, fish in BROOD.items()
    ]
    return pd.DataFrame(rows, columns=["year", "age", "returns"])


def wide_form():
    return long_form().pivot(index="year", columns="age", values="returns").reset_index()


def brood_form():
    return pd.DataFrame({"brood_year": range(1995, 2006)} | {f"R{a}": n for a, n in BROOD.items()})


@pytest.mark.parametrize(
    "table",
    [
        long_form,
        wide_form,
        lambda: wide_form().rename(columns=lambda name: name if name == "year" else f"Age {name}"),
        brood_form,
        lambda: sb.read_brood_table(brood_form().assign(spawners=range(50, 61))),
        lambda: sb.read_brood_table(
            wide_form().dropna().assign(escapement=range(50, 59)), layout="run"
        ),
    ],
)
def test_fish_are_at_sea_only_after_their_winters_in_the_lake(table):
    found = ocean_biomass.back_calculate(table(), 0.2)
    own = found[found["brood_year"] == found["brood_year"].median() // 1]
    shift = 2000 - own["brood_year"].iloc[0]
    moved = own.assign(brood_year=2000, year=own["year"] + shift)
    assert by_year(moved) == pytest.approx(AT_SEA)


def test_total_ages_need_a_freshwater_age_or_say_what_they_assume(capsys):
    table = pd.DataFrame({"brood_year": [2000], "total_age_4": [100], "total_age_5": [50]})
    found = ocean_biomass.back_calculate(table, 0.2, freshwater_age=1)
    assert by_year(found) == pytest.approx({2003: 100 * M + 50 * M**2, 2004: 50 * M})
    assert not capsys.readouterr().err
    assert min(by_year(ocean_biomass.back_calculate(table, 0.2))) == 2002
    assert "assumed to go to sea as fry" in capsys.readouterr().err
    with pytest.raises(InputError, match="may be winters at sea or total ages"):
        ocean_biomass.back_calculate(table.rename(columns=lambda c: c.replace("total_", "")), 0.2)


def test_an_age_that_cannot_be_read_is_not_dropped():
    with pytest.raises(InputError, match="column 'R 2-3', looks like returns at an age"):
        ocean_biomass.back_calculate(brood_form().rename(columns={"R2.3": "R 2-3"}), 0.2)


def test_shares_at_age_are_refused():
    table = pd.DataFrame({"year": [2000, 2001], "0.3": [0.6, 0.5], "0.4": [0.4, 0.5]})
    with pytest.raises(InputError, match=r"are shares. Multiply"):
        ocean_biomass.back_calculate(table, 0.2)


def test_kvichak_sockeye_match_plain_arithmetic(public):
    table = pd.read_csv(locate("dataset:sockeye_brood_table.csv"))
    brood = (
        table[(table["Stock"] == "Kvichak") & (table["BroodYear"] == 1990)]
        .iloc[0]
        .filter(regex=r"R\d")
    )
    expected = pd.Series(0.0, range(1992, 2001))
    for name, fish in brood.dropna().items():
        entry, ocean = 1991 + int(name[1]), int(name[3])
        for age in range(1, ocean):
            expected[entry + age] += fish * M ** (ocean - age)
    broods = sb.read_brood_table("dataset:sockeye_brood_table.csv", stock="Kvichak")
    found = ocean_biomass.back_calculate(broods, 0.2).query("brood_year == 1990")
    found = found.groupby("year")["abundance"].sum().reindex(expected.index, fill_value=0)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def survey(**changes):
    tables = {
        name: changes.get(name, lambda t: t)(
            pd.read_csv(locate(f"bundled:biomass_{name}_simulated.csv"))
        )
        for name in ("returns", "tows", "samples", "releases")
    }
    return ocean_biomass.read_data(
        **tables,
        composition="bundled:biomass_fukuwaka_2010_table_3.csv",
        known_group="Japan",
        total_area_km2=1_281_000,
        swept_area_km2=0.463,
    )


def test_a_lake_year_moves_the_broods_and_not_the_fish_at_sea():
    usual = survey()
    data = survey(
        returns=lambda t: (
            t.assign(age=1 + t["age"] / 10)
            .pivot(index="year", columns="age", values="returns")
            .rename(columns=str)
            .reset_index()
        ),
        releases=lambda t: t.assign(brood_year=t["brood_year"] - 1),
    )
    assert data.drop_vars("freshwater_age").equals(usual)
    assert "not used" not in " ".join(Provenance.of(usual).warnings)


def test_maturing_fish_leave_the_samples_and_the_catch():
    def with_maturing(table):
        return pd.concat(
            [table.assign(maturity="Immature"), table.assign(maturity="maturing", age=4)]
        )

    data, usual = (
        survey(samples=with_maturing, tows=lambda t: t.assign(catch=2 * t["catch"])),
        survey(),
    )
    assert data.equals(usual)
    assert "maturing fish were left out" in " ".join(Provenance.of(data).warnings)
    with pytest.raises(InputError, match=r"column 'maturity'.*Write immature or maturing"):
        survey(samples=lambda t: t.assign(maturity="III"))


@pytest.mark.parametrize("table", ["returns", "tows", "samples", "releases"])
def test_an_unused_column_is_named(table):
    data = survey(**{table: lambda t: t.assign(vessel="Kaiyo")})
    assert "not used in the DataFrame: vessel." in " ".join(Provenance.of(data).warnings)


FISH = [
    ("reference", "North", "Alpha", "Alpha_1", "098", "102", "01", "01"),
    ("reference", "North", "Alpha", "Alpha_2", "098", "098", "01", "02"),
    ("reference", "South", "Beta", "Beta_1", "102", "102", "02", "02"),
    ("reference", "South", "Beta", "Beta_2", "102", "106", "NA", "NA"),
    ("mixture", "NA", "June", "June_1", "098", "106", "01", "02"),
    ("mixture", "NA", "July", "July_1", "102", "102", "NA", "NA"),
    ("mixture", "NA", "July", "July_2", "098", "102", "02", "02"),
]
GROUPS = {"North": ["Alpha"], "South": ["Beta"]}


def assert_is_read(data):
    alleles = [*zip(data["locus_of"].values, data["allele_name"].values, strict=True)]
    order = [
        alleles.index(a)
        for a in [("Ots1", "98"), ("Ots1", "102"), ("Ots1", "106"), ("Ots2", "1"), ("Ots2", "2")]
    ]
    assert data["baseline"].values[:, order].tolist() == [[3, 1, 0, 3, 1], [0, 3, 1, 0, 2]]
    assert data["genotype"].values[:, order].tolist() == [
        [1, 0, 1, 1, 1],
        [0, 2, 0, 0, 0],
        [1, 1, 0, 0, 2],
    ]
    assert data["mixture_of"].values.tolist() == ["June", "July", "July"]
    assert data["group_of"].values.tolist() == ["North", "South"]


def rubias(path, rows, loci="Ots1,Ots1.1,Ots2,Ots2.1", missing="NA"):
    lines = [",".join((*row[:4], *(a.replace("NA", missing) for a in row[4:]))) for row in rows]
    path.write_text("\n".join([f"sample_type,repunit,collection,indiv,{loci}", *lines]), "utf-8")
    return path


def genepop(path, rows, loci="Ots1\nOts2"):
    lines, last = ["Made up for a test", loci], None
    for _, _, collection, name, *alleles in rows:
        lines += ["Pop"] * (collection != last)
        lines.append(f"{name} ,  {''.join(alleles[:2])} {''.join(alleles[2:]).replace('NA', '00')}")
        last = collection
    path.write_text("\r\n".join(lines), "utf-8", newline="")
    return path


@pytest.mark.parametrize("missing", ["NA", "", "0"])
@pytest.mark.parametrize(
    "loci",
    [
        "Ots1,Ots1.1,Ots2,Ots2.1",
        "Ots1_1,Ots1_2,Ots2_1,Ots2_2",
        "Ots1,Ots1,Ots2,Ots2",
        "Ots1a,Ots1b,Ots2a,Ots2b",
    ],
)
def test_two_columns_a_locus(tmp_path, loci, missing):
    baseline = rubias(tmp_path / "reference.csv", FISH[:4], loci, missing)
    assert_is_read(
        composition.read_data(baseline, rubias(tmp_path / "mix.csv", FISH[4:], missing=missing))
    )


def test_one_file_may_hold_the_reference_and_the_mixtures(tmp_path):
    both = rubias(tmp_path / "all.csv", FISH)
    both.write_text(both.read_text("utf-8").replace("June_1,098", "June_1,98.0"), "utf-8")
    assert_is_read(composition.read_data(both, both))
    with pytest.raises(InputError, match="no row whose sample_type is reference"):
        composition.read_data(rubias(tmp_path / "mix.csv", FISH[4:]), both)


@pytest.mark.parametrize("loci", ["Ots1\nOts2", "Ots1, Ots2"])
def test_genepop(tmp_path, loci):
    baseline, mixed = (
        genepop(tmp_path / "b.gen", FISH[:4], loci),
        genepop(tmp_path / "m.txt", FISH[4:]),
    )
    assert_is_read(composition.read_data(baseline, mixed, groups=GROUPS))
    mixed.write_text(mixed.read_text("utf-8").replace("102102 0000", "102102"), "utf-8")
    with pytest.raises(InputError, match=r"m.txt, line 7, has 1 genotypes for 2 loci"):
        composition.read_data(baseline, mixed)


def test_several_files_of_mixtures(tmp_path):
    baseline = rubias(tmp_path / "reference.csv", FISH[:4])
    files = [rubias(tmp_path / "a.csv", FISH[4:5]), genepop(tmp_path / "b.gen", FISH[5:])]
    assert_is_read(composition.read_data(baseline, files))
    named = composition.read_data(baseline, dict(zip(("Early", "Late"), files, strict=True)))
    assert named["mixture_of"].values.tolist() == ["Early", "Late", "Late"]
    with pytest.raises(InputError, match="More than one file has the mixture June"):
        composition.read_data(baseline, files[:1] * 2)
