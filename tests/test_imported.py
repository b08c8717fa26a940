"""Draws from ADMB, JAGS and the Shiny app, and draws for EGprocess."""

import numpy as np
import pandas as pd
import pytest

import salmon_bayes as sb


def test_admb_chain(public):
    summary = sb.read_draws(public / "admb_growth.psv").summary().set_index("quantity")
    expected = {"Linf": 57.289, "K": 0.16415, "t0": 0.15348, "logSigma": -0.55985}
    assert summary["mean"].to_dict() == pytest.approx(expected, rel=5e-5)


def test_jags_draws_give_the_published_profile(public):
    fit = sb.read_draws(public / "coghill_jags_draws.csv", basis="mean")
    table = sb.stock_recruit.profiles(fit, [40_000, 60_000, 100_000])
    published = [[0.717, 0.283], [0.933, 0.034], [0.177, 0.003]]
    np.testing.assert_allclose(table[["optimal_yield_90", "overfishing_90"]], published, atol=0.005)


def write_psv(path, draws):
    path.write_bytes(np.int32(draws.shape[1]).tobytes() + draws.tobytes())


def test_admb_vectors_and_fixed_parameters(tmp_path):
    draws = np.random.default_rng(1).normal([1, 2, 3], 0.01, (50, 3))
    write_psv(path := tmp_path / "m.psv", draws)
    par = "# Number of parameters = 3 Objective\n# fixed:\n9\n# a:\n1\n# dev:\n2 3\n"
    (tmp_path / "m.par").write_text(par, "utf-8")
    with pytest.raises(sb.InputError, match=r"cannot be named. Put m\.std"):
        sb.read_draws(path)
    (tmp_path / "m.std").write_text(
        "index name value std\n1 a 1 1\n2 dev 2 1\n3 dev 3 1\n4 z 0 1", "utf-8"
    )
    assert sb.read_draws(path).summary()["quantity"].tolist() == ["a", "dev[1]", "dev[2]"]
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(sb.InputError, match="cut short"):
        sb.read_draws(path)


def test_coda_chains_that_disagree_fail_the_checks(command, tmp_path):
    rng = np.random.default_rng(1)
    (tmp_path / "CODAindex.txt").write_text("lnalpha 1 500\nbeta 501 1000\n", "utf-8")
    for chain, centre in enumerate((1.0, 1.5), 1):
        values = [*rng.normal(centre, 0.1, 500), *rng.uniform(1e-4, 2e-4, 500)]
        lines = (f"{i % 500 + 1}  {value}\n" for i, value in enumerate(values))
        (tmp_path / f"CODAchain{chain}.txt").write_text("".join(lines), "utf-8")
    fit = sb.read_draws(tmp_path / "CODAindex.txt", burn_in=100)
    assert dict(fit.posterior["s_msy"].sizes) == {"chain": 2, "draw": 400}
    np.testing.assert_allclose(fit.posterior["ln_alpha"].mean("draw"), [1, 1.5], atol=0.02)
    assert command("import", tmp_path / "CODAchain1.txt", "--out", tmp_path / "out")[0] == 3


def test_exported_draws_come_back_the_same(command, ricker, tmp_path):
    ricker.save(saved := tmp_path / "fit.nc")
    draws = tmp_path / "draws.csv"
    assert command("export", saved, "--out", draws)[0] == 0
    assert list(pd.read_csv(draws)) == ["lnalpha", "beta", "phi", "sigma"]
    assert (
        command("import", draws, "--chains=4", "--against", saved, "--out", tmp_path / "o")[0] == 0
    )
    table = pd.read_csv(tmp_path / "o" / "side_by_side.csv")
    assert {"ln_alpha", "beta", "sigma", "s_msy"} <= set(table["quantity"])
    assert table["difference_in_sd"].abs().max() < 1e-9
    with pytest.raises(sb.InputError, match="different bases"):
        sb.side_by_side({"theirs": sb.read_draws(draws, basis="mean"), "ours": ricker})


def test_a_scaled_beta_is_noticed_and_can_be_undone():
    frame = pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (100, 2)), columns=["a", "beta"])
    names = {"ln_alpha": "a"}
    assert "--beta-scale" in " ".join(sb.read_draws(frame, names=names).provenance.warnings)
    scaled = sb.read_draws(frame, names=names, beta_scale=1e-5)
    np.testing.assert_allclose(scaled.posterior["s_max"][0], 1e5 / frame["beta"])
    assert "s_msy" not in sb.read_draws(frame).posterior
