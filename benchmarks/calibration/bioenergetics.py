"""Simulation-based calibration of the bioenergetics model, on the paper's design."""

from contextlib import suppress
from itertools import count

from salmon_bayes import Fit, InputError, bioenergetics
from salmon_bayes.bioenergetics.model import parameters

# The fit's own default, where the simulator's is narrower.
PRIORS = {"ln_intake": parameters(bioenergetics.icy_strait())["ln_intake"].prior}


def replicate(seed: int) -> tuple[Fit, dict[str, float]]:
    """Draw a truth from the priors, simulate weights and surveys from it, and fit them."""
    # Drawing again when no ration reaches a simulated weight leaves each posterior exact.
    for attempt in count():
        with suppress(InputError):
            data = bioenergetics.simulate(priors=PRIORS, seed=seed + attempt * 10**6)
            fit = bioenergetics.fit(data, seed=seed)
            break
    return fit, {
        "total_consumption": float(data["true_total_consumption"]),
        "ration_scale": float(data["true_ration_scale"]),
        "respiration_scale": float(data["true_respiration_scale"]),
        "p[211, Wild]": float(data["true_p"].sel(period=211, stock="Wild")),
        "percent_eaten[July, upper]": float(
            data["true_percent_eaten"].sel(survey="July", layer="upper")
        ),
    }
