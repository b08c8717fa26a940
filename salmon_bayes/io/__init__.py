"""Tables as people save them. Internal: the public names are in `salmon_bayes`."""
