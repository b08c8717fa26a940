"""The closed loop against a plain Python one: 2,000 trajectories x 50 years x 50 goals."""

import math
import time

import numpy as np

from salmon_bayes.stock_recruit import harvest
from salmon_bayes.stock_recruit.harvest.closed_loop import Future, Simulation, draw_future, score


def plain_scores(future: Future, goals: list[float], threshold: float) -> np.ndarray:
    """Score fixed escapements on a Ricker stock, one number at a time. Tests use it too."""
    model = future.model
    oldest, maturity, recent = (
        max(model.maturity),
        list(model.maturity.items()),
        model.recent.tolist(),
    )
    maturity = [(age, float(share)) for age, share in maturity]
    series = [values.T.tolist() for values in (future.ln_alpha, future.assessed, future.achieved)]
    scores = []
    for goal in goals:
        rows = []
        for beta, ln_alpha, assessed, achieved in zip(
            model.curves.beta.tolist(), *series, strict=True
        ):
            recruits = [s * math.exp(ln_alpha[i] - beta * s) for i, s in enumerate(recent)]
            total = squares = closed = escaped = streak = longest = 0
            for year in range(len(assessed)):
                run = 0.0
                for age, share in maturity:
                    run += share * recruits[oldest + year - age]
                catch = min(max(run * assessed[year] - goal, 0) * achieved[year], 0.99 * run)
                spawners = run - catch
                recruits.append(spawners * math.exp(ln_alpha[oldest + year] - beta * spawners))
                if year >= future.burn_in:
                    total, squares = total + catch, squares + catch**2
                    closed, escaped = closed + (catch == 0), escaped + spawners
                    streak = streak + 1 if spawners < threshold else 0
                    longest = max(longest, streak)
            years = len(assessed) - future.burn_in
            mean = total / years
            cv = math.sqrt(max(squares / years - mean**2, 0)) / mean if mean else math.nan
            rows.append((mean, cv, closed / years, escaped / years, longest >= 3))
        scores.append(np.transpose(rows))
    return np.array(scores)


def main() -> None:
    """Time both on the same futures, and check that they agree."""
    import resource  # Windows lacks it, and the tests import this file there too.

    stock = harvest.known_stock(1.6, 2e-5, sigma=0.5, phi=0.4)
    goals = np.linspace(2000, 100_000, 50).tolist()
    future = draw_future(stock, Simulation(burn_in=0), 1)
    start = time.process_time()
    fast = score(future, map(harvest.FixedEscapement, goals), 25_000)
    ours, memory = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    plain = plain_scores(future, goals, 25_000)
    theirs = time.process_time() - start - ours
    np.testing.assert_allclose(fast[:, :5], plain, rtol=1e-6)
    print(f"Closed loop: {ours:.3f} s against {theirs:.1f} s, {theirs / ours:.0f} times faster.")
    print(f"Peak memory: {memory / 1024:.0f} MB.")


if __name__ == "__main__":
    main()
