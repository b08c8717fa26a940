"""Independent normal errors: each brood departs from the curve on its own."""

from salmon_bayes.stock_recruit.productivity.process import Process

PROCESS = Process("iid", "independent normal errors")
