"""Wild Salmon Policy status: DFO's worked examples, and series with gaps, zeros and cycles."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import salmon_bayes as sb
from salmon_bayes.status.tree import Metrics, node_of

NAN = np.nan


def assess(values, step=1, **options):
    frame = pd.DataFrame({"year": 1991 + step * np.arange(len(values)), "spawners": values})
    fit = sb.status.assess(frame, **{"generation": 4} | options)
    return sb.status.statuses(fit).set_index("year"), repr(fit)


def test_the_173_published_statuses(public, command, tmp_path):
    files = [public / "wsp_spawners.csv", "--settings", public / "wsp_settings.csv"]
    status, _, warnings = command("status", *files, "--format=html,docx,xlsx", "--out", tmp_path)
    assert status == 0 and "Case4 has a count of 0" in warnings
    ours = pd.read_csv(tmp_path / "status.csv")
    first = [
        "stock",
        "year",
        "status",
        "confidence",
        "node",
        "generation_mean",
        "long_trend",
        "change",
    ]
    assert list(ours)[:8] == first
    rows = pd.read_csv(public / "wsp_statuses.csv").merge(
        ours, left_on=["CU_ID", "Year"], right_on=first[:2]
    )
    assert rows["status"].value_counts().to_dict() == {
        "amber": 65,
        "green": 58,
        "red": 31,
        "data deficient": 19,
    }
    assert rows["RapidStatus"].str.lower().replace("dd", "data deficient").equals(rows["status"])
    np.testing.assert_allclose(rows["generation_mean"], rows["GenAvgSpnForAbd"])
    np.testing.assert_allclose(100 + rows["change"], 100 + rows["PercChange"], rtol=0.1)
    rest = rows[rows["stock"] != "Case4"]
    assert rest["BinLabel"].str.extract(r"(\d+)")[0].astype(int).tolist() == rest["node"].tolist()
    assert rest["ConfidenceRating"].str.lower().equals(rest["confidence"])
    np.testing.assert_array_equal(rest["long_trend"], rest["LongTrend"])


@pytest.mark.parametrize(
    ("size", "trend", "change", "benchmarks", "node"),
    [
        (1_499, 300, 0, (10, 20), 3),
        (1_500, NAN, NAN, (1_501, 2_000), 23),
        (9_999, NAN, NAN, (10, 20), 22),
        (9_999, 78, 0, None, 21),
        (9_999, 79, -99, None, 20),
        (10_000, 300, 0, (10_001, 20_000), 19),
        (11_000, 1, -99, (5_000, 10_000), 36),
        (10_999, 300, 0, (10_999, 10_999), 37),
        (10_000, 78, 0, None, 17),
        (NAN, 300, -71, (10, 20), 33),
        (10_000, 233, NAN, None, 64),
        (10_000, 232, -70, None, 65),
        (9_999, NAN, -99, None, 16),
    ],
)
def test_each_node_at_its_edge(size, trend, change, benchmarks, node):
    assert node_of(Metrics(size, size, trend, change, *(benchmarks or (NAN, NAN)))) == node


def test_later_years_change_no_earlier_status():
    values = np.random.default_rng(0).lognormal(9.5, 1, 40)
    whole, early = (
        assess(v, benchmarks="percentiles", smooth_change=True)[0] for v in (values, values[:25])
    )
    pd.testing.assert_frame_equal(whole[:25], early)
    assert whole["lower"].iloc[-1] == pytest.approx(np.percentile(values, 25))


def test_a_gap_is_not_closed_up():
    values = 20_000 * 0.9 ** np.arange(20)
    frame = pd.DataFrame({"year": np.arange(1991, 2011), "spawners": values}).drop(index=17)
    table = sb.status.statuses(sb.status.assess(frame, generation=4, benchmarks=(10, 20)))
    assert table["generation_mean"][16:].isna().tolist() == [False, True, True, True]
    assert table["change"].iloc[-1] == pytest.approx(100 * (0.9**11 - 1))
    assert "There is no count for 2008" in table["reason"].iloc[-1]


def test_zeros():
    table, said = assess([20_000] * 16 + [0] * 4, benchmarks="5000-10000")
    assert table.loc[2007, ["status", "generation_mean"]].tolist() == ["red", 0]
    assert "no spawners in 2007" in table["reason"][2007]
    assert table.loc[2010, ["status", "generation_mean"]].tolist() == ["red", 0]
    assert "has a count of 0 in 2007" in said


def test_pinks_and_cycles():
    table, _ = assess(1_000 * 2.0 ** np.arange(16), step=2, generation=2)
    assert len(table) == 16 and table["change"].iloc[-1] == pytest.approx(300)
    np.testing.assert_allclose(table["generation_mean"], table["spawners"])
    with pytest.raises(sb.InputError, match="every other year"):
        assess([5_000] * 8, step=2, generation=3)
    assert "those are two stocks" in assess([5_000] * 8, generation=2)[1]
    cyclic = [900_000, 9_000, 9_000, 9_000] * 3
    assert assess(cyclic, benchmarks="100000-500000")[0]["status"].iloc[-1] == "red"
    assert (
        assess(cyclic, benchmarks="100000-500000", dominant_year=1995)[0]["status"].iloc[-1]
        == "green"
    )


def test_females_and_other_units():
    assert "too strict here" in assess([5_000] * 8, female_spawners=True)[1]
    with pytest.raises(sb.InputError, match="Make them fish"):
        assess([5] * 8, units="thousands")
    assert assess([5] * 8, index=True, benchmarks="1-2")[0]["status"].iloc[-1] == "green"


def test_probabilities_from_a_fit(ricker, broods, tmp_path):
    sb.status.assess(broods, generation=5, benchmarks=ricker).save(tmp_path / "fit.nc")
    table = sb.status.statuses(sb.load(tmp_path / "fit.nc")).dropna(subset="p_red")
    upper = 0.8 * ricker.posterior["s_msy"].values.ravel()
    green = (table["generation_mean"].values[:, None] >= 1.1 * upper).mean(axis=1)
    np.testing.assert_allclose(table["p_green"], green, atol=0.03)
    np.testing.assert_allclose(table[["p_red", "p_amber", "p_green"]].sum(axis=1), 1)
    with pytest.raises(sb.InputError, match="has other spawners"):
        sb.status.assess(broods, generation=5, benchmarks=ricker, scale=1000)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give the years in a generation"),
        (["--generation=4", "--benchmarks=100-900"], "cannot serve 3 stocks"),
        (["--generation=4", "--benchmarks=900-100"], "Write low-high"),
        (["--generation=4", "--benchmark-rule=s_max"], "needs a fit"),
    ],
)
def test_bad_options(flags, message, command, tmp_path):
    status, _, errors = command("status", "bundled:region_simulated.csv", *flags, "--out", tmp_path)
    assert status == 2 and message in errors


def test_a_last_row_of_settings_with_only_a_name_is_no_footnote():
    benchmarks = "bundled:benchmarks_simulated.csv"
    provenance = sb.status.assess(
        "bundled:region_simulated.csv", generation=4, benchmarks=benchmarks
    ).provenance
    assert "benchmarks_simulated.csv gives nothing for South." in provenance.warnings
    assert "South" not in [row.label for row in provenance.left_out]


@given(
    seed=st.integers(0, 10_000),
    size=st.floats(5, 12),
    options=st.fixed_dictionaries(
        {key: st.booleans() for key in ("index", "smooth_long_trend", "smooth_change")},
        optional={"benchmarks": st.sampled_from(["2000-8000", "50000-90000", "percentiles"])},
    ),
    cyclic=st.booleans(),
)
def test_removing_or_lowering_a_count_never_turns_red_to_green(seed, size, options, cyclic):
    rng = np.random.default_rng(seed)
    values = np.exp(size + rng.normal(0, 0.6, 24).cumsum() / 2 + rng.normal(0, 0.8, 24)).round() + 1
    options |= {"dominant_year": 1991} if cyclic and "benchmarks" in options else {}
    statuses = assess(values, **options)[0]["status"]
    for year in statuses.index[statuses == "red"][-2:]:
        for share in (NAN, 0, rng.random()):
            changed = values[: year - 1990].copy()
            changed[-rng.integers(1, min(4, changed.size) + 1)] *= share
            assert assess(changed.round(), **options)[0]["status"][year] != "green"


def test_a_zero_is_no_better_than_a_very_small_count():
    order = ["red", "amber", "green"]
    for options in ({"benchmarks": "10-20", "index": True}, {"index": True}, {}):
        zero, small = (assess([100.0] * 20 + [9e6, 9e6, n, 9e6], **options)[0] for n in (0, 1))
        assert zero["status"].iloc[-1] == "red"
        assert order.index(zero["status"].iloc[-1]) <= order.index(small["status"].iloc[-1])


def test_rounding_hides_no_side_of_a_benchmark():
    reason = assess([19_999.7] * 8, benchmarks="20000-40000")[0]["reason"].iloc[-1]
    assert "19,999.7, is under the lower benchmark, 20,000" in reason


def test_all_of_dfos_units(public):
    settings = pd.read_csv(public / "wsp_unit_settings.csv", encoding="latin-1", index_col="CU_ID")
    years = np.arange(1960, 2024)
    spawners = pd.concat(
        pd.DataFrame({"stock": unit, "year": years, "spawners": 30_000 * 0.99 ** (years - 1960)})
        .round()
        .query("year % 2 == 1" if unit == "PKO_01" else "year > 0")
        for unit in settings.index
    )
    fit = sb.status.assess(spawners, settings=public / "wsp_unit_settings.csv")
    assert fit.options["refused"] == settings.index[settings["Cyclic"]].tolist()
    latest = sb.status.statuses(fit).groupby("stock").tail(1).set_index("stock")
    rules = settings.loc[latest.index]
    assert latest["change"].notna().equals(rules["ShortTrendMetric"])
    assert latest["long_trend"][~rules["LongTrendMetric"]].isna().all()
    assert latest["change"]["PKO_01"] == pytest.approx(100 * (0.99**8 - 1), abs=0.01)


def test_quesnel_against_the_benchmarks_of_its_dominant_line(public):
    quesnel = sb.read_brood_table(public / "pacific_compilation.csv", stock="Quesnel")
    spawners = quesnel["escapement"].to_dataframe().reset_index().assign(stock="CU_22")
    settings = public / "wsp_unit_settings.csv"
    with pytest.raises(sb.InputError, match="CU_22 is cyclic"):
        sb.status.assess(spawners, settings=settings)
    lines = public / "wsp_cycle_benchmarks.csv"
    table = sb.status.statuses(sb.status.assess(spawners, settings=settings, benchmarks=lines))
    assert table[["year", "status", "lower"]].values[-2:].tolist() == [
        [2018, "red", 180_491],
        [2019, "red", 180_491],
    ]


def test_one_stock_stops_no_other():
    spawners = pd.concat(
        pd.DataFrame({"stock": name, "year": range(2000, 2008), "spawners": fish})
        for name, fish in (("Good", 20_000), ("Negative", -5), ("Swapped", 20_000))
    )
    settings = pd.DataFrame({"stock": ["Good", "Swapped"], "lower": [10, 20], "upper": [20, 10]})
    fit = sb.status.assess(spawners, generation=4, settings=settings)
    assert set(sb.status.statuses(fit)["stock"]) == {"Good"}
    assert "Not assessed: Negative, Swapped" in repr(fit)
