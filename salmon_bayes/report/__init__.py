"""The HTML page, plot style and result files. Internal: see `salmon_bayes.write_report`."""
