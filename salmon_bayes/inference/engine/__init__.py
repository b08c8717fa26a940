"""From a PyMC model to draws: the only code that touches a library's private parts.

sampling.py      tries each way of sampling in turn, and keeps the first that is proved right
compiling.py     the fast path: a model as machine code, with its data as arguments
machine_code.py  Numba's side of that
fingerprint.py   the key under which the code is kept
cache.py         keeping it
nuts.py          nutpie's side
evaluation.py    the same quantities from PyMC's own graphs, with none of the code above
self_check.py    comparing the two
fallback.py      PyMC's public samplers
"""
