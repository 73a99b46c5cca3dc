"""Options, lattices and the solvers that price them. Knows nothing of benchmarks."""
