model: bopm, bsm
solver: [fft, narrow-bopm]
T: 2^10..2^11
threads: 1, 2
repeats: 2
budget: 5
style: american
option: {kind: put, spot: 100, strike: 110, days: 182.5, rate: 5%, dividend: 1e-2, vol: 0.3}
out: somewhere
simulate_cache: false
cache: {l1_kb: 48, l1_ways: 12, l2_kb: 2048, l2_ways: 16}
events: {l1: 0x0151, l2: 0x4f2e}
accuracy: true
anonymous: true
executor: local
slurm: {partition: bench, account: lab, constraint: skylake, time: "2:00:00"}
