"""Do neighbouring stocks rise and fall together? Goodman (2004), sections 4 and 5."""

from salmon_bayes.stock_recruit.regional import plots
from salmon_bayes.stock_recruit.regional.analysis import fit
from salmon_bayes.stock_recruit.regional.trends import findings

__all__ = ["findings", "fit", "plots"]
