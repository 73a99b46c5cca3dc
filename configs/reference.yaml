# The American half of results/reference/, which `make reference` repeats.
model: bopm, topm, bsm
solver: all
T: 2^7..2^21
threads: 1, 2
repeats: 6
budget: 8
simulate_cache: true
anonymous: true
