# The paper's European call: one convolution, and two approximations, against the loops.
style: european
model: bopm
solver: default
T: 2^10..2^18
threads: 1, max
repeats: 6
budget: 45
