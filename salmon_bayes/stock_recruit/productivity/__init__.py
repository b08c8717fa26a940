"""How productivity varies about a curve. Each process is one file, and one entry of `PROCESSES`."""

from salmon_bayes.stock_recruit.productivity import ar1, independent, regimes, shift, trend, walk
from salmon_bayes.stock_recruit.productivity.process import Named, Process

__all__ = ["PROCESSES", "Named", "Process"]

PROCESSES = {
    module.PROCESS.name: module.PROCESS
    for module in (independent, ar1, walk, trend, shift, regimes)
}
