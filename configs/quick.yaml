# A look at all three models in about two minutes.
model: bopm, topm, bsm
solver: default
T: 2^10..2^15, 2^17
threads: 1, 2
repeats: 4
budget: 1
