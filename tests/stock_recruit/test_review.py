"""The review of a goal: ADF&G's Igushik values, and histories and analyses that do not fit."""

import io

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb
from salmon_bayes.analyses import describe
from salmon_bayes.io.provenance import Provenance
from salmon_bayes.report.blocks import Answer
from salmon_bayes.stock_recruit.goals.history import read_goals

sr = sb.stock_recruit


def table(text):
    return pd.read_csv(io.StringIO(text.replace(";", "\n")), dtype=str, keep_default_na=False)


def said(fit):
    document = describe(fit)
    return " ".join([document.answer, *(notice.text for notice in document.notices)])


@pytest.fixture(scope="module")
def theirs(public):
    files = (public / f"igushik_draws_1963_{last}.rda" for last in (2005, 2015))
    return [sb.read_draws(file, beta_scale=1e-5) for file in files]


def test_igushik_broods_and_history(public):
    run = sb.read_brood_table(public / "igushik_run.rda")
    recruits = run["recruits"].sel(brood_year=slice(1963, 2015))
    assert recruits.size == 53 and float(recruits.sum()) == pytest.approx(45_511_337, rel=1e-6)
    fit = sr.percentile_goal(run, history=public / "igushik_goals.rda")
    history = sr.goal_history(fit)
    assert list(history) == ["year", "escapement", "lower", "upper", "outcome"]
    assert history["year"].tolist() == list(range(1984, 2024))
    assert history["outcome"].value_counts().to_dict() == {"above": 27, "within": 10, "below": 3}
    assert history["year"][history["outcome"] == "below"].tolist() == [1997, 2002, 2004]
    assert "last fell short in 2004, and did so in none of the last 5" in said(fit)


def test_igushik_draws_old_against_new(theirs, public):
    published = [(255_782, 361_410, 570_441), (285_562, 381_647, 575_419)]
    for fit, expected in zip(theirs, published, strict=True):
        ln_alpha, beta = fit.posterior["ln_alpha"], fit.posterior["beta"]
        hilborn = np.quantile(ln_alpha / beta * (0.5 - 0.07 * ln_alpha), [0.05, 0.5, 0.95])
        assert hilborn == pytest.approx(expected, abs=1)
    fit = sr.review(theirs[1], previous=theirs[0], history=public / "igushik_goals.rda")
    review = sr.review_table(fit).set_index(["quantity", "analysis"])
    assert review.loc["s_msy", "q50"].tolist() == pytest.approx([363_396, 383_555], abs=1)
    low, _, high, cv = review.loc["s_max", "updated"]
    assert cv == pytest.approx(np.sqrt(np.exp((np.log(high / low) / 3.29) ** 2) - 1))
    phi = theirs[0].posterior["phi"].values
    assert review.loc[("phi", "previous"), "cv"] == pytest.approx(phi.std() / np.median(phi), 1e-3)
    document = describe(fit)
    current = document.table("goals_compared").frame.query("goal == 'current'")
    chances = current[["optimal_yield_90_lower", "optimal_yield_90_upper"]].round(3)
    assert chances.values.tolist() == [[0.018, 0.835], [0.006, 0.915]]
    assert "from 363,000 to 384,000 (up 6%)" in document.answer
    *_, judged, changed = (block.text for block in document.blocks(Answer))
    assert judged.startswith("The current goal, 150,000 to 400,000, does its job only in part, in")
    assert changed.startswith("Since the previous analysis, S_MSY")
    assert any("361,000 for the previous analysis and 382,000" in t for t in document.blocks(str))


def test_igushik_targets(theirs):
    found = sr.target_profiles(theirs[1], ["msy=0.85", "yield=400,000"]).query("spawners == 300000")
    assert found["target"].tolist() == ["msy=0.85", "yield=400,000"]
    assert found["long_term"].tolist() == pytest.approx([0.902, 0.743], abs=0.01)
    assert found["annual"].iloc[1] == pytest.approx(0.562, abs=0.01)


def test_igushik_refit(public):
    broods = sb.read_brood_table(public / "igushik_run.rda", years="1963-2015")
    fit = sr.fit(broods, errors="ar1", priors="flat", previous=(1963, 2005), draws=20_000, seed=1)
    found = sr.review_table(fit).query("quantity == 's_msy'")[["q50", "q5", "q95"]]
    expected = [[364_500, 247_700, 602_600], [370_300, 272_600, 543_600]]
    np.testing.assert_allclose(found, expected, rtol=0.03)
    assert any("not the original one" in text for text in describe(fit).blocks(str))
    assert "the previous analysis (as worked out again from 1963-2005)" in describe(fit).answer


def test_targets_against_plain_arithmetic(ricker):
    a, b, sigma = (ricker.posterior[n].values.ravel() for n in ("ln_alpha", "beta", "sigma"))
    found = sr.target_profiles(ricker, ["recruits=80000", "rmax=90%", "msy=0.8"], [0, 40_000])
    recruits = 40_000 * np.exp(a - b * 40_000)
    luck = np.exp(np.random.default_rng(0).normal(0, sigma, (50, sigma.size)))
    long_term, annual = found[["long_term", "annual"]][1::2].values.T
    for place, wanted in enumerate([80_000, 0.9 * np.exp(a - 1) / b]):
        assert long_term[place] == pytest.approx(np.mean(recruits >= wanted))
        assert annual[place] == pytest.approx(np.mean(recruits * luck >= wanted), abs=0.004)
    assert long_term[2] == sr.profiles(ricker, [40_000])["optimal_yield_80"].item()
    assert not found[["long_term", "annual"]][::2].values.any()


def test_a_target_that_no_draw_reaches(ricker):
    fit = sr.review(ricker, targets=["yield=1e9", "msy=0.5"])
    assert "No draw reaches a yield of 1,000,000,000 fish" in said(fit)
    ranges = describe(fit).table("target_ranges").frame
    assert ranges["lower"].isna().tolist()[:3] == [True, True, False]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("msy=85", "share between 0 and 1"),
        ("yield", "Write yield=N"),
        ("yeild=5", "Did you mean 'yield'"),
        ("yield=-5", "Cannot read"),
        ("recruits=0.9", "write rmax=0.9"),
    ],
)
def test_bad_targets(ricker, target, message):
    with pytest.raises(sb.InputError, match=message):
        sr.review(ricker, targets=target)


@pytest.fixture(scope="module")
def counted():
    counts = [50, 100, 150, 200, 250, np.nan, 90, 400, 300, 120]
    return sr.percentile_goal(pd.DataFrame({"year": range(2000, 2010), "escapement": counts}))


@pytest.mark.parametrize(
    ("text", "outcomes"),
    [
        ("year,lower,upper;2001,100,200;2006,150,300", " wwwa bawb"),
        ("yr,lb,ub;2006,150,300;2001,100,200", " wwwa bawb"),
        ("year,lower,upper;2001,100,200;2006,150,", " wwwa bwwb"),
        ("year,lower;1990,100", "bwwww bwww"),
        ("Years,Lower bound,Upper bound;2001-2003,100,200;2007-present,150,300", " www   awb"),
        ("from,to,lower,upper;2001,2003,100,200;2007,,150,300", " www   awb"),
        ("year,lower,upper;2001,100,200;2004,,;2008,150,300", " www    wb"),
        ("year,lower (thousands),upper (thousands);2001,0.1,0.2", " wwwa baaw"),
        ("stock,year,lower,upper;Other,1990,5,9;stock,2008,100,200", "        aw"),
        ("year,lower,upper;2030,100,200", "          "),
    ],
)
def test_histories(counted, text, outcomes):
    found = sr.goal_history(fit := sr.review(counted, history=table(text))).set_index("year")
    assert "".join(found["outcome"].str[0].reindex(range(2000, 2010)).fillna(" ")) == outcomes
    assert "The current goal" in said(fit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,lower,upper;2001,100,200;2001,150,300", "row 2, column 'year'.*repeated from row 1"),
        ("year,lower,upper;2001-2006,100,200;2005-2009,150,300", "row 2.*row 1 still holds"),
        (
            "year,lower,upper;2005-,150,300;2001-present,100,200",
            "row 1.*End the earlier goal in 2004",
        ),
        ("year,end,lower,upper;2001,1999,100,200", "ends before it begins"),
        ("year,lower,upper;2001,300,200", "column 'upper'.*below the lower bound"),
        ("year,lower,upper;2001,,200", "must hold the lower bound"),
        ("year,lower,upper;2001,many,200", "not a number"),
        ("year,lower,upper;01,100,200", "is not a year"),
        ("year,goal;2001,100", "Unknown column 'lower'"),
        ("year,lower,upper;2001,100000,200000", "Give both in one unit"),
        ("stock,year,lower;A,2001,100;B,2001,100", "no goals for 'Stock', only for 'A', 'B'"),
    ],
)
def test_bad_histories(counted, text, message):
    with pytest.raises(sb.InputError, match=message):
        sr.review(counted, history=table(text))


def test_a_goal_that_ended_is_not_current_and_a_new_history_replaces_the_old(counted):
    first = sr.review(counted, history=table("year,lower,upper,kind;2001-2004,100,200,SEG"))
    assert "no goal that still holds" in said(first) and "not used" in said(first)
    assert "not used" not in said(sr.review(first, history=table("year,lower,upper;2001,100,200")))


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ((0.9, 1.4), "does its job:"),
        ((0.3, 1.4), "only in part"),
        ((1.2, 1.5), "does not do its job: S_MSY lies below it"),
        ((1.1, np.nan), "does its job: S_MSY lies below its bound"),
        ((0.2, np.nan), "does not do its job"),
    ],
)
def test_verdicts(ricker, goal, words):
    lower, upper = np.round(np.array(goal) * float(ricker.posterior["s_msy"].median()))
    history = pd.DataFrame({"year": [1990], "lower": [lower], "upper": [upper]})
    assert words in said(sr.review(ricker, history=history))


def early(broods, change=lambda frame: frame, **options):
    frame = broods[["spawners", "recruits"]].to_dataframe().reset_index()[:25]
    return sr.fit(change(frame), seed=1, **options)


def scaled(factor):
    return lambda f: f.assign(spawners=f["spawners"] * factor, recruits=f["recruits"] * factor)


def test_a_saved_fit_as_previous(ricker, broods, command, tmp_path):
    sb.write_report(old := early(broods, basis="mean"), tmp_path / "2006", html=False)
    ricker.save(tmp_path / "fit.nc")
    line = ["report", tmp_path / "fit.nc", "--previous", tmp_path / "2006", "--target=msy=0.85"]
    status, answer, warnings = command(*line, "--format=xlsx", "--out", tmp_path / "out")
    assert status == 0 and "S_MSY has gone from" in answer and "on the mean basis" in warnings
    review = pd.read_csv(tmp_path / "out" / "review.csv")
    assert list(review) == ["analysis", "quantity", "q5", "q50", "q95", "cv"]
    assert set(review["quantity"]) <= set(ricker.summary()["quantity"])
    medians = review.query("quantity == 's_msy'")["q50"].tolist()
    assert medians == pytest.approx(
        [sr.reference_points(f, "median")["q50"]["s_msy"] for f in (old, ricker)]
    )
    again = sr.review_table(sb.load(tmp_path / "out" / "fit.nc"))
    np.testing.assert_allclose(again["q50"], review["q50"])


def test_a_previous_fit_of_another_stock_or_in_other_units(ricker, broods):
    other = early(broods, lambda f: f.assign(spawners=f["spawners"].values[::-1]))
    with pytest.raises(sb.InputError, match="seems to be of another stock"):
        sr.review(ricker, previous=other)
    thousands = early(broods, scaled(0.001))
    with pytest.raises(sb.InputError, match=r"other units.*previous_scale=1000\."):
        sr.review(ricker, previous=thousands)
    mended = sr.review_table(sr.review(ricker, previous=thousands, previous_scale=1000))
    plain = sr.review_table(sr.review(ricker, previous=early(broods)))
    np.testing.assert_allclose(mended["q50"], plain["q50"], rtol=0.03)
    assert "40% higher" in said(sr.review(ricker, previous=early(broods, scaled(1 / 1.4))))
    with pytest.raises(sb.InputError, match="share no estimate"):
        sr.review(ricker, previous=sr.percentile_goal(broods))


def test_draws_in_other_units(theirs, public):
    file = public / "igushik_draws_1963_2005.rda"
    with pytest.raises(sb.InputError, match=r"previous_scale=100000\."):
        sr.review(theirs[1], previous=file)
    assert "Check its units" in said(sr.review(theirs[1], previous=file, previous_scale=1e6))
    found = sr.review_table(sr.review(theirs[1], previous=file, previous_scale=1e5))
    assert found.query("quantity == 's_msy'")["q50"].iloc[0] == pytest.approx(363_396, abs=1)


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ("1900-2100", "all of the years"),
        ("1900-1950", "none of"),
        ("1982-1984", "too few"),
        ("2005", "first-last"),
    ],
)
def test_years_that_make_no_previous_analysis(ricker, years, message):
    with pytest.raises(sb.InputError, match=message):
        sr.review(ricker, previous=years)


def test_a_refit_keeps_the_users_priors_and_no_later_data(broods):
    prior = {"ln_alpha": "Normal(1, 0.05)"}
    fit = sr.fit(broods, prior=prior, previous="1982-2006", seed=1)
    alone = early(broods, prior=prior).summary().set_index("quantity")["q50"]
    refit = sr.review_table(fit).query("analysis == 'previous'").set_index("quantity")["q50"]
    np.testing.assert_allclose(refit, alone[refit.index])


@pytest.mark.slow
def test_a_state_space_refit_uses_the_years_in_which_its_broods_returned():
    runs = sb.read_brood_table("bundled:run_table_simulated.csv")
    first = int(runs["year"][0])
    fit = sr.fit(runs, state_space=True, previous=(first, first + 15), seed=1)
    assert fit.options["previous"]["years"][0] == first
    assert first + 15 <= fit.options["previous"]["years"][-1] < first + 20
    assert "S_MSY has gone from" in said(fit)


@pytest.mark.ci
def test_a_batch_reviews_each_stock(broods, command, tmp_path):
    frame = broods[["spawners", "recruits"]].to_dataframe().reset_index()
    both = pd.concat([frame.assign(stock="a"), scaled(3)(frame).assign(stock="b")])
    both.to_csv(file := tmp_path / "stocks.csv", index=False)
    frame.assign(stock="a")[:25].to_csv(tmp_path / "old.csv", index=False)
    (goals := tmp_path / "goals.csv").write_text(
        "stock,year,lower,upper\nb,2000,90000,150000\n", "utf-8"
    )
    assert command("batch", tmp_path / "old.csv", "--workers=1", "--out", tmp_path / "old")[0] == 0
    line = ["batch", file, "--history", goals, "--previous", tmp_path / "old", "--workers=1"]
    line += ["--format=docx,xlsx", "--out", out := tmp_path / "new"]
    assert command(*line)[0] == 0
    rows = pd.read_csv(out / "summary.csv").set_index("stock")
    assert rows["previous_s_msy_q50"].notna().tolist() == [True, False]
    assert rows["years_with_goal"].fillna(0).tolist() == [0, 20]
    assert "no goals for 'a'" in rows["warnings"]["a"] and "no fit of" in rows["warnings"]["b"]
    for folder in (out, out / "stocks" / "a"):
        assert (folder / "report.docx").exists() and (folder / "results.xlsx").exists()
    goals.write_text("stock,year,lower,upper\nb,2000,80000,150000\n", "utf-8")
    assert "other options" in command(*line)[2]
    goals.write_text("year,lower,upper\n2000,80000,150000\n", "utf-8")
    assert "Add a column stock" in command(*line)[2]


def test_a_goal_under_another_spelling_of_the_stock_is_not_lost_in_silence():
    table = pd.DataFrame({"stock": ["Creek", "CREEK"], "year": [1990, 2005], "lower": [100, 200]})
    goals = read_goals(table, "Creek")
    assert goals["lower"].values.tolist() == [100]
    assert any("'CREEK' is taken to be another" in text for text in Provenance.of(goals).warnings)
