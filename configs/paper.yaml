# The paper's full experiment, with its algorithm as printed. It takes many hours:
# `fastopt run --config paper --estimate` says how many on this machine. Our own solvers are added
# for the report's comparisons.
model: bopm, topm, bsm
solver: default, tiled
T: 2^10..2^21
threads: 1, 2, 4, 8, 16, 32, 48
tuning: paper
repeats: 6
# The longest solves of the loops would together take weeks, so they are sampled.
budget: 10m
