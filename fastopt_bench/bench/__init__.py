"""The benchmark: everything that measures solvers, stores the results and reports on them."""
