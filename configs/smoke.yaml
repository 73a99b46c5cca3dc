# The smallest sweep that exercises every part. Its timings mean little.
model: bopm, topm, bsm
solver: default
T: 2^8..2^10
threads: 1, 2
repeats: 2
budget: 5
