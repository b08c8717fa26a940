import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from salmon_bayes import InputError
from salmon_bayes.bioenergetics import grow, read_conditions, read_species, wisconsin
from salmon_bayes.io.provenance import Provenance

CHUM = read_species()
BY_WEIGHT = {"PREDEDEQ": 2, "Alpha1": 5233, "Beta1": 7.7483, "Cutoff": 196}
BY_WEIGHT |= {"Alpha2": 6647, "Beta2": 0.5249}
DOMES = {"CEQ": 2, "CQ": 2.3, "CTO": 23, "CTM": 28, "REQ": 2, "RA": 0.0108, "RQ": 2.1, "RTO": 28}
DOMES |= {"RTM": 33, "ACT": 1, "EGEQ": 2, "EXEQ": 2, "LETHAL": None}
SIMPLE = {"CEQ": 1, "CQ": 0.06, "EGEQ": 1, "EXEQ": 1}


def species(**changes):
    return read_species(pd.DataFrame([CHUM | {"LETHAL": 25} | changes]))


def conditions(temperature=(10, 10), energy=3500, body=(3800, 4200), days=30, s=CHUM, **tables):
    def table(**columns):
        return pd.DataFrame({"day": [1, days + 1]} | columns)

    usual = {
        "temperature": table(temperature=temperature),
        "diet": table(krill=1),
        "prey_energy": table(krill=energy),
        "indigestible": table(krill=0.1),
        "predator_energy": table(predator=body) if s["PREDEDEQ"] == 1 else None,
    }
    return read_conditions(**usual | tables, species=s, days=(1, days))


@pytest.mark.parametrize("number", range(6))
def test_fish_bioenergetics_4_is_reproduced_from_its_own_files(public, tmp_path, number):
    case = json.loads((public / "fb4_cases.json").read_text("utf-8"))["cases"][number]
    files, expected = {}, case["result"]
    for name in {"temperature", "diet", "prey_energy", "indigestible", "predator_energy"} & {*case}:
        files[name] = tmp_path / f"{name}.csv"
        pd.DataFrame(case[name]).to_csv(files[name], index=False)
    rows = [{"Species": "Other", "CEQ": "?"}, {"Species": case["species"]} | case["parameters"]]
    pd.DataFrame(rows).to_csv(tmp_path / "Parameters_official.csv", index=False, na_rep="NA")
    s = read_species(tmp_path / "Parameters_official.csv", case["species"])
    days = read_conditions(**files, species=s, days=(case["first_day"], case["last_day"]))
    dying = case["mortality"]["natural"][0] if "mortality" in case else 0
    cohort = {"number": case.get("n0", 1), "mortality": -math.log1p(-dying) / days.sizes["day"]}

    run = grow(days, case["initial_weight"], p=expected["p"], **cohort)
    totals = [run["end_weight"][-1], run["eaten"].sum(), run["cohort_eaten"].sum()]
    names = ("final_weight_g", "total_consumption_g", "population_consumption_g")
    np.testing.assert_allclose(totals, [expected[name] for name in names], rtol=1e-9)
    first = [
        "rate",
        "consumption",
        "egestion",
        "excretion",
        "digestion",
        "respiration",
        "end_weight",
    ]
    np.testing.assert_allclose([run[n][0] for n in first], [*expected["day1"].values()], rtol=1e-9)

    key = {"Weight": "final_weight", "Consumption": "consumption", "p-value": "p"}[case["fit_to"]]
    fitted = grow(days, case["initial_weight"], **{key: case["fit_value"]})
    assert float(fitted["p"]) == pytest.approx(expected["p"], abs=1e-5)


def test_the_sockeye_appetite_has_its_published_values():
    found = wisconsin.appetite(CHUM, np.array([3.0, 10, 20, 24]))
    assert found == pytest.approx([0.5800, 0.8572, 0.9604, 0.4956], abs=5e-5)


def test_one_day_of_the_simplest_forms_by_hand():
    eaten = 0.5 * 0.303 * 8**-0.275 * math.exp(0.06 * 10) * 3500
    speed = 9.9 * 8**0.13 * math.exp(0.0405 * 10)
    breathed = 13560 * 0.00143 * 8**-0.209 * math.exp(0.086 * 10 + 0.0234 * speed)
    kept = eaten * (1 - 0.212) * (1 - 0.0314 - 0.172) - breathed
    run = grow(conditions(days=1, body=(3800, 3900), s=species(**SIMPLE)), 8, p=0.5)
    assert run["end_weight"].item() == pytest.approx(8 * (3800 + kept) / 3900, rel=1e-12)


@given(
    forms=st.sampled_from([{}, BY_WEIGHT, DOMES, SIMPLE, SIMPLE | BY_WEIGHT]),
    temperature=st.tuples(st.floats(-1, 22), st.floats(-1, 22)),
    body=st.tuples(st.floats(3000, 6000), st.floats(3000, 6000)),
    energy=st.floats(1500, 7000),
    weight=st.floats(1, 400),
    p=st.floats(0, 2),
)
def test_energy_is_conserved_each_day(forms, temperature, body, energy, weight, p):
    s = species(**forms)
    try:
        run = grow(conditions(temperature, energy, body, 10, s), weight, p=p)
    except InputError as error:
        assume("starves" not in str(error))
        raise
    weights = np.r_[weight, run["end_weight"]]
    density = np.linspace(*body, 11)
    if s["PREDEDEQ"] == 2:
        density = np.where(weights < 196, 5233 + 7.7483 * weights, 6647 + 0.5249 * weights)
        # The two published lines miss each other by 2 J/g, which leaves a sliver between them.
        assume(np.abs(weights - 196).min() > 0.1)
    spent = run["egestion"] + run["excretion"] + run["digestion"] + run["respiration"]
    stored = run["weight"] * (run["consumption"] - spent)
    np.testing.assert_allclose(np.diff(weights * density), stored, rtol=1e-9, atol=1e-8)
    np.testing.assert_allclose(run["consumption"] * run["weight"], run["eaten"] * energy)


def test_the_lower_of_two_rations_is_found_and_flagged_above_1():
    days = conditions()
    lower, higher = (float(grow(days, 36, p=p)["end_weight"][-1]) for p in (1.9, 2.7))
    assert higher < lower
    found = grow(days, 36, final_weight=higher)
    assert 1 < found["p"] < 1.9
    assert found["above_maximum"]
    assert float(found["end_weight"][-1]) == pytest.approx(higher, rel=1e-10)


def test_a_weight_that_no_ration_reaches():
    with pytest.raises(InputError, match=r"No ration reaches a weight of 500 g.*at p = 2\.\d\d"):
        grow(conditions(), 36, final_weight=500)
    with pytest.raises(InputError, match="even a starving fish keeps"):
        grow(conditions(), 36, final_weight=3)


def test_diet_shares_that_do_not_sum_to_1():
    diet = pd.DataFrame({"day": [1, 31], "krill": [0.5, 0.5], "fish": [0.5, 0.4]})
    with pytest.raises(InputError, match=r"row 2, column 'day'.*sum to 0\.9\. Make them sum to 1"):
        conditions(diet=diet)


def test_a_prey_with_no_energy_density():
    diet = pd.DataFrame({"day": [1, 31], "krill": 0.5, "fish": 0.5})
    with pytest.raises(InputError, match="no energy density for 'fish'"):
        conditions(diet=diet)
    with pytest.raises(InputError, match=r"row 2, column 'krill'.*is no energy density"):
        conditions(energy=(3500, None))
    with pytest.raises(InputError, match="not an energy density in J per g"):
        conditions(energy=3.5)


@pytest.mark.parametrize(("forms", "limit"), [({}, 25), (DOMES, 33)])
def test_a_lethal_temperature(forms, limit):
    with pytest.raises(InputError, match=rf"row 2, column 'temperature'.*dies at {limit} °C"):
        conditions((10, limit + 2), s=species(**forms))


def test_starvation():
    with pytest.raises(InputError, match=r"starves on day \d+: at p = 0"):
        grow(conditions((20, 20), days=200), 0.3, p=0)


def test_freezing_water_is_floored_with_a_warning():
    cold = conditions((-1, 2))
    assert "taken as 0.1 °C" in Provenance.of(cold).warnings[0]
    assert np.isfinite(grow(cold, 10, p=0.5)["end_weight"]).all()


def test_tables_must_cover_the_days():
    with pytest.raises(InputError, match="covers days 1 to 20, and days 1 to 30 are needed"):
        conditions(diet=pd.DataFrame({"day": [1, 20], "krill": 1}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"CEQ": 4}, "equations 1 to 3"),
        ({"CTL": None}, "'CTL'.*must hold"),
        ({"CTO": 2}, "above CQ"),
    ],
)
def test_faulty_constants_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        species(**changes)
