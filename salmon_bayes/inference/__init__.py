"""Priors, sampling, fits and their checks. Internal: the public names are in `salmon_bayes`."""
