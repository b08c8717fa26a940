"""The recommended range, when there is none, and doubts about the counts."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import salmon_bayes as sb
from benchmarks import slips as planted
from salmon_bayes import stock_recruit as sr
from salmon_bayes.analyses import describe
from salmon_bayes.io.broods.notes.entry_errors import find_entry_errors
from salmon_bayes.stock_recruit.curves import of_the_family
from salmon_bayes.stock_recruit.goals.no_goal import why_no_goal
from salmon_bayes.stock_recruit.goals.profiles import profiles_of
from salmon_bayes.stock_recruit.harvest_history import harvest_rates

LEVELS = (np.arange(4000) + 0.5) / 4000


def frame_of(data):
    return data[["spawners", "recruits"]].reset_coords(drop=True).to_dataframe().reset_index()


def recommended(fit):
    return sr.goal_ranges(fit).query("recommended")


def text_of(fit, folder):
    page = sb.write_report(fit, folder).read_text("utf-8")
    return html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", page))


def test_the_answer_says_what_the_range_yields(ricker):
    (row,) = recommended(ricker).itertuples()
    d = ricker.posterior
    shares = [
        float(((s * np.exp(d["ln_alpha"] - d["beta"] * s) - s) / d["msy"]).median())
        for s in (row.lower, row.upper)
    ]
    assert [row.share_of_msy_lower, row.share_of_msy_upper] == pytest.approx(shares)
    answer = describe(ricker).answer
    assert f"for Simulated sockeye is {row.lower:,.0f} to {row.upper:,.0f} fish" in answer
    assert f"{shares[0]:.0%} of the maximum at the lower end and {shares[1]:.0%}" in answer
    assert "Eggers 1993" in answer
    assert ricker.diagnostics["plausible_counts"].status == "pass"


def test_coghills_curves_disagree_in_the_answer(public):
    fit = sr.fit(public / "coghill_sockeye.csv", compare=True, seed=1)
    others = fit.tree["curve_comparison"].sel(curve="schnute-kronlund")
    lower, upper = float(others["goal_lower"]), float(others["goal_upper"])
    assert (lower, upper) == pytest.approx((23_500, 47_000), rel=0.05)
    answer = describe(fit).answer
    assert "The curves disagree" in answer
    assert f"Schnute-Kronlund gives {lower:,.0f} to {upper:,.0f}" in answer
    assert re.search(r"Those curves hold 9\d% of the weight", answer)


def stock(low, high, count=30, **truth):
    spawners = np.random.default_rng(1).permutation(np.linspace(low, high, count))
    return sr.simulate(spawners=spawners, seed=2, **{"sigma": 0.3} | truth)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (lambda: stock(5e3, 9e4, 5), "only 5 complete broods"),
        (lambda: stock(3e3, 25e3, beta=0), "too little density dependence"),
        (lambda: stock(5e3, 9e4, ln_alpha=-0.5), "cannot replace itself"),
        (lambda: stock(7e4, 12e4, sigma=0.1), "far below the smallest escapement"),
        (lambda: frame_of(stock(5e3, 9e4)).eval("spawners = spawners / 1000"), "in one unit"),
    ],
)
def test_data_that_cannot_set_a_goal(data, reason, tmp_path):
    fit = sr.fit(data(), seed=1)
    assert recommended(fit).empty
    assert re.match(f"These data cannot set a goal for .*{reason}", describe(fit).answer)
    assert "Recommended goal" not in [t.get_text() for t in sr.plots.curve(fit).legends[0].texts]


def test_a_curve_that_is_too_uncertain_sets_no_goal(ricker):
    def reason(spread):
        curves = of_the_family(np.full(4000, 1.6), stats.lognorm(spread, scale=2e-5).ppf(LEVELS))
        return why_no_goal(ricker, curves, profiles_of(curves, np.linspace(0, 1e5, 101)), 5e4, True)

    assert reason(0.6) is None
    assert "too uncertain" in reason(1.0).reason


def test_a_range_ends_within_the_escapements_seen():
    fit = sr.fit(stock(4e3, 4e4, sigma=0.1), seed=1)
    assert recommended(fit)["upper"].item() == 40_000
    assert "narrowed to lie within the escapements seen" in describe(fit).answer
    assert (
        "The upper end is an extrapolation"
        in describe(sr.review(fit, recommend="25000-50000")).answer
    )


def test_low_contrast_samples_cleanly():
    rng = np.random.default_rng(0)
    for contrast in (1.05, 1.2, 1.5, 2):
        data = sr.simulate(spawners=4e4 * contrast ** rng.uniform(size=20), seed=rng)
        assert sr.fit(data, seed=1).diagnostics.ok


def test_a_mistyped_escapement_is_named_with_the_goal_without_it(broods, tmp_path):
    table = frame_of(broods)
    year = table.at[12, "brood_year"]
    table.loc[12, "spawners"] *= 10
    fit = sr.fit(table, seed=1)
    (rest,) = recommended(sr.fit(table.drop(index=12), seed=1)).itertuples()
    said = f"spawners of brood year {year} .* 10 times too large. Without that brood, the goal "
    assert re.search(f"{said}would be {rest.lower:,.0f} to {rest.upper:,.0f}", describe(fit).answer)
    assert fit.diagnostics["plausible_counts"].status == "warn"
    fit.save(tmp_path / "fit.nc")
    sb.write_report(sb.load(tmp_path / "fit.nc"), tmp_path / "again", html=False)
    assert pd.read_csv(tmp_path / "again" / "second_look.csv")["goal_lower"][0] == rest.lower


@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4], [9, 10, 11, 12, 13], [2, 7, 8, 20, 29]])
@pytest.mark.parametrize("columns", [["spawners"], ["recruits"], ["spawners", "recruits"]])
def test_every_year_in_thousands_is_named(broods, rows, columns):
    table = frame_of(broods)
    table.loc[rows, columns] /= 1000
    years = tuple(table["brood_year"][rows])
    (error,) = find_entry_errors(*(table[name].to_numpy() for name in table))
    assert (error.column, error.years, error.power) == (" and ".join(columns), years, -3)
    assert error.strong


@pytest.mark.parametrize("generation", [4, 5])
def test_a_dominant_cycle_line_is_no_slip(generation):
    rng, years = np.random.default_rng(1), np.arange(2000, 2020)
    spawners = np.where(years % generation, 1e3, 5e5) * rng.lognormal(0, 0.3, years.size)
    assert (
        find_entry_errors(years, spawners, 3 * spawners * rng.lognormal(0, 0.2, years.size)) == []
    )


def test_thousand_fold_slips_are_warned_of():
    rng = np.random.default_rng(1)
    assert min(planted.gross(planted.simulated(40, rng), rng).values()) >= 0.9


def test_swapped_columns_are_suspected(broods, ricker):
    swapped = frame_of(broods).rename(columns={"spawners": "recruits", "recruits": "spawners"})
    (right,) = recommended(ricker).itertuples()
    answer = describe(sr.fit(swapped, seed=1)).answer
    assert f"With the columns swapped, the goal would be {right.lower:,.0f} to" in answer


@pytest.mark.parametrize("ages", [False, True])
def test_a_brood_with_no_recruits_can_be_kept(broods, ages, command, tmp_path):
    table = frame_of(broods).round()
    table.loc[10, "recruits"] = 0
    if ages:
        table = table.assign(age4=table["recruits"] * 0.25, age5=table["recruits"] * 0.75)
    table.to_csv(path := tmp_path / "stock.csv", index=False)
    status, _, errors = command("inspect", path)
    assert status == 2
    assert re.search("row 12, column 'recruits'.*--zero-recruits", errors)
    status, _, errors = command(
        "goal", path, "--zero-recruits=500", "--no-report", "--out", tmp_path / "out"
    )
    kept = pd.read_csv(tmp_path / "out" / "broods.csv")
    assert kept["recruits"].tolist() == table["recruits"].replace(0, 500).tolist()
    assert f"Brood {table.at[10, 'brood_year']} had no recruits, and is assumed" in errors
    assert "Without that brood, the goal would be" in errors
    again = sb.read_brood_table(path, reading=tmp_path / "out" / "reading.toml")
    assert again["recruits"].values.tolist() == kept["recruits"].tolist()


@pytest.mark.parametrize(
    ("header", "options", "female"),
    [
        ("Effective female spawners", {}, True),
        ("EFS", {}, True),
        ("Spawners", {"female_spawners": True}, True),
        ("Spawners (males and females)", {}, False),
    ],
)
def test_a_goal_in_females_says_so(broods, header, options, female):
    table = frame_of(broods).rename(columns={"spawners": header})
    fit = sr.fit(sb.read_brood_table(table, **options), seed=1, draws=200)
    assert ("female spawners." in describe(fit).answer) == female
    assert ("females only" in " ".join(fit.provenance.warnings)) == female
    assert sr.plots.curve(fit).axes[0].get_xlabel().startswith("Female") == female


def test_a_kobe_plot_needs_the_files_own_harvest(broods, ricker, tmp_path):
    assert "Kobe" not in text_of(ricker, tmp_path / "without")
    with pytest.raises(sb.InputError, match="gives no harvest"):
        sr.plots.kobe(ricker)
    table = frame_of(broods).assign(catch=lambda t: 3 * t["spawners"].where(t.index % 2 == 0))
    columns = {"recruits": "recruits", "harvest": "catch"}
    fit = sr.fit(sb.read_brood_table(table, columns=columns), seed=1, draws=200)
    rates = harvest_rates(fit)[0]
    assert rates["year"].values.tolist() == table["brood_year"][::2].tolist()
    np.testing.assert_allclose(rates, 0.75)
    assert "Kobe" in text_of(fit, tmp_path / "with")


def test_the_report_speaks_in_symbols_and_the_files_in_names(ricker, tmp_path):
    text = text_of(ricker, tmp_path)
    assert not re.findall(
        r"\b(?:s_msy|u_msy|s_eq|ess_\w+|r_hat|ln_alpha|beta|sigma|\w+_raw)\b", text
    )
    key = pd.read_csv(tmp_path / "key.csv").set_index("name")["symbol"]
    assert key[["s_msy", "ln_alpha"]].tolist() == ["S_MSY", "ln α"]
    assert set(pd.read_csv(tmp_path / "summary.csv")["quantity"]) <= set(key.index)
