"""A graph of common operations as plain loops, which llvmlite compiles in a few seconds.

Numba takes a minute or two over the same graph, as it compiles each operation apart. It remains
the way for any graph with an operation that is not here.

function.py    the function being written: its loops, memory, checks and arrays
scalars.py     operations on single numbers
operations.py  operations on arrays
scans.py       loops that carry values from step to step
entries.py     the log density and the stored quantities, as functions that C can call
"""
