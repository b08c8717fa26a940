"""Public data sets. Any reader takes one by name, as `read_brood_table("coghill_sockeye")`."""

from salmon_bayes.io.datasets import available, fetch

__all__ = ["available", "fetch"]
