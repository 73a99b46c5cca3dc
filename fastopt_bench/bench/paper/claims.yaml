# What Ahmad et al., "Fast American Option Pricing using Nonlinear Stencils" (PPoPP 2024), report.
#
# `paper` is their figure. `at_least` and `at_most` are our reading of it: bounds on the ratio of
# the best of `against` to `solver`, unless the kind says otherwise. `threads` is the paper's count,
# 48 if left out. With `onward`, the bound must also hold at every larger T that was measured.
# A `note` says where our test departs from the paper's text.

machine: {cpu: Xeon Platinum 8160, cores: 48, caches_kb: {L1: 32, L2: 1024}}

options:
  bopm: &call
    {kind: call, spot: 127.62, strike: 130, years: 0.6904109589041096, rate: 0.00163, dividend: 0.0163, vol: 0.2}
  topm: *call
  bsm: {<<: *call, kind: put, dividend: 0}

scaling:  # Table 5, in milliseconds by threads
  steps: 32768
  milliseconds:
    fft-bopm: {1: 32, 2: 28, 4: 24, 8: 26, 16: 29, 32: 33, 48: 38}
    ql-bopm: {1: 26552, 2: 12498, 4: 6785, 8: 3530, 16: 1950, 32: 1324, 48: 1191}

models:
  bopm: binomial tree
  topm: trinomial tree
  bsm: finite-difference grid

# For each kind of claim: what it is about, and the test that it is read as. `Claim.describe` fills
# in the fields. A `caveat` says how a failure could come from our solvers, which are rewrites.
kinds:
  speed:
    subject: "speed-up over {against}, {size}"
    test: "the time of each baseline is at least {at_least}× that of {solver}{every}, on {threads}"
  seconds:
    subject: "running time, {size}"
    test: "at most {at_most} s on {threads} of the paper's CPU"
  base_case:
    subject: fastest base case
    test: "no other base case takes less than {at_least}× the time of 8 steps, on {threads}"
    caveat: our base case is vectorised, which favours a larger one
  energy:
    subject: "energy saved over {against}, {size}"
    test: "each baseline uses at least {at_least}× the package and RAM energy of {solver}{every}, on {threads}"
  energy_parts:
    subject: "package and RAM energy against {against}, {size}"
    test: "each baseline uses more package energy and more RAM energy{every}, on {threads}"
  misses:
    subject: "L{level} misses against {against}"
    test: "at T = {last}, the baseline has {bound}× the misses of {solver}, by hardware counters on {threads}"
  no_winner:
    subject: "L{level} misses against {against}"
    test: >-
      at T = {last} the misses are within a factor of {at_most}, or the side that leads there trails by
      that factor at some other T, by hardware counters on {threads}
  plateau:
    subject: "stops gaining from threads, {size}"
    test: >-
      at least {at_least}× faster on {threads} than on half as many, and at most {at_most}× faster again
      on more than twice as many
    caveat: &tasks our threads take whole convolutions, and never share one transform
  gain:
    subject: "gain from threads at T = {last} against {first}"
    test: "the gain on {threads} is at least {at_least}× as large at the larger T"
    caveat: *tasks
  growth:
    subject: growth of time with T
    test: "a fitted exponent between {at_least} and {at_most}, on {threads}"
  work:
    subject: growth of work with T
    test: "the counted operations grow as T log^k T, with k between {at_least} and {at_most}"
  span:
    subject: growth of span with T
    test: "the operations on the recursion's serial chain grow as T log^k T, with k between {at_least} and {at_most}"

# For the kinds that have no caveat of their own.
caveats:
  substitute: these solvers may differ from the authors'
  vanilla: the paper prints no loop for this model, so our vanilla may differ from theirs
  compiler: we use Numba and FFTW, where the authors used Intel's compiler and OpenMP

verdicts:
  reproduced: Holds under the paper's conditions.
  not reproduced: Fails under the paper's conditions.
  consistent: Holds under other conditions, such as a sampled baseline or simulated caches.
  differs: Fails under such other conditions.
  inconclusive: Measured, but the data does not decide it.
  not measurable: These results lack the cores, the meter or the sizes that it takes.

sections:
  - title: Parallel running times
    where: Section 5.1, Figure 5
    figures: [speedup]
    claims:
      - {id: speed-bopm-small, kind: speed, solver: fft-bopm, against: &pow [ql-bopm, zb-bopm], steps: 2^10, paper: "> 16×", at_least: 16,
         note: "The paper's abstract says 15× and its Section 5.1 says 16×; we test 16×"}
      - {id: speed-bopm-large, kind: speed, solver: fft-bopm, against: *pow, steps: 2^19, paper: "> 500×", at_least: 500}
      - {id: speed-topm-small, kind: speed, solver: fft-topm, against: [vanilla-topm], steps: 2^11, paper: "> 2.5×", at_least: 2.5}
      - {id: speed-topm-large, kind: speed, solver: fft-topm, against: [vanilla-topm], steps: 2^21, paper: "> 390×", at_least: 390}
      - {id: speed-bsm-small, kind: speed, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10, paper: "> 8×", at_least: 8,
         note: &bsm "The paper's base case for this model is 10 steps; ours is 8, since our heights are powers of two"}
      - {id: speed-bsm-large, kind: speed, solver: fft-bsm, against: [vanilla-bsm], steps: 2^17, paper: "> 14×", at_least: 14, note: *bsm}
      - {id: ahead-serial, kind: speed, solver: fft-bopm, against: *pow, steps: 2^10..2^12, onward: true, threads: 1, paper: faster at every T, at_least: 1}
      - {id: ahead-parallel, kind: speed, solver: fft-bopm, against: *pow, steps: 2^10..2^12, onward: true, paper: faster at every T, at_least: 1}
      # The ratio is the fastest other base case's time to that of 8 steps.
      - {id: base-case, kind: base_case, solver: fft-bopm, steps: 2^13, paper: 8 steps, at_least: 0.95}

  # A saving of s is a ratio of 1 / (1 − s). A rounded s is taken half a point lower.
  - title: Energy consumption
    where: Section 5.2, Figure 6
    figures: [energy_total, energy_pkg_ram]
    claims:
      - {id: energy-bopm-small, kind: energy, solver: fft-bopm, against: *pow, steps: 2^12, paper: "80%", at_least: 4.878}
      - {id: energy-bopm-large, kind: energy, solver: fft-bopm, against: *pow, steps: 2^19, paper: "99%", at_least: 66.67}
      - {id: energy-topm-small, kind: energy, solver: fft-topm, against: [vanilla-topm], steps: 2^12, paper: "50%", at_least: 1.98}
      - {id: energy-topm-large, kind: energy, solver: fft-topm, against: [vanilla-topm], steps: 2^21, paper: "99%", at_least: 66.67}
      - {id: energy-bsm-small, kind: energy, solver: fft-bsm, against: [vanilla-bsm], steps: 2^12, paper: "40%", at_least: 1.653}
      - {id: energy-bsm-large, kind: energy, solver: fft-bsm, against: [vanilla-bsm], steps: 2^17, paper: "96%", at_least: 22.22}
      - {id: energy-bopm-above-60000, kind: energy, where: Abstract, solver: fft-bopm, against: *pow, steps: 2^16, onward: true, paper: "> 99% for T > 60,000", at_least: 100}
      - {id: energy-parts-bopm, kind: energy_parts, where: Appendix, solver: fft-bopm, against: *pow, steps: 2^14, onward: true, paper: less of both past 2^13, at_least: 1}
      - {id: energy-parts-topm, kind: energy_parts, where: Appendix, solver: fft-topm, against: [vanilla-topm], steps: 2^14, onward: true, paper: less of both past 2^13, at_least: 1}
      - {id: energy-parts-bsm, kind: energy_parts, where: Appendix, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10..2^12, onward: true, paper: less of both at every T, at_least: 1}

  - title: Cache misses
    where: Section 5.3, Figure 7
    figures: [cache_misses, cache_misses_simulated]
    claims:
      - {id: l1-bopm-ql, kind: misses, level: 1, solver: fft-bopm, against: [ql-bopm], steps: 2^10..2^19, paper: far fewer, at_least: 2}
      - {id: l1-bopm-zb, kind: misses, level: 1, solver: fft-bopm, against: [zb-bopm], steps: 2^10..2^19, paper: far fewer, at_least: 2}
      - {id: l2-bopm-ql, kind: misses, level: 2, solver: fft-bopm, against: [ql-bopm], steps: 2^10..2^19, paper: far fewer, at_least: 2}
      - {id: l2-bopm-zb, kind: misses, level: 2, solver: fft-bopm, against: [zb-bopm], steps: 2^10..2^19, paper: more, at_most: 1}
      - {id: l1-topm, kind: no_winner, level: 1, solver: fft-topm, against: [vanilla-topm], steps: 2^10..2^21, paper: no clear trend, at_least: 0.5, at_most: 2}
      - {id: l2-topm, kind: misses, level: 2, solver: fft-topm, against: [vanilla-topm], steps: 2^10..2^21, paper: far fewer, at_least: 2}
      - {id: l1-bsm, kind: no_winner, level: 1, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10..2^17, paper: no clear winner, at_least: 0.5, at_most: 2}
      - {id: l2-bsm, kind: no_winner, level: 2, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10..2^17, paper: no clear winner, at_least: 0.5, at_most: 2}

  - title: Scalability
    where: Section 5.4, Table 5
    figures: [scaling]
    claims:
      # The gain from half of `threads` to `threads` is at least `at_least`; that from any count
      # beyond twice `threads` is at most `at_most`.
      - {id: plateau-small, kind: plateau, solver: fft-bopm, steps: 2^15, threads: 4, paper: between 4 and 8 threads, at_least: 1.05, at_most: 1.1}
      - {id: plateau-large, kind: plateau, solver: fft-bopm, steps: 2^19, threads: 8, paper: between 8 and 16 threads, at_least: 1.05, at_most: 1.1}
      - {id: scales-with-steps, kind: gain, solver: fft-bopm, steps: "2^15, 2^19", threads: 8, paper: scales better at larger T, at_least: 1.05}
      - {id: ahead-on-48, kind: speed, solver: fft-bopm, against: [ql-bopm], steps: 2^15, paper: "well ahead: 31× in its table", at_least: 10}
      - {id: serial-subsecond, kind: seconds, solver: fft-bopm, steps: 2^19, threads: 1, paper: under a second, at_most: 1}
      # About two hours is an hour and a half or more. It is `absolute`: the paper states both times,
      # which only a finished solve on its CPU can show. Elsewhere their ratio is judged.
      - {id: serial-two-hours, kind: speed, solver: fft-bopm, against: [ql-bopm], steps: 2^19, threads: 1, paper: under a second against about 2 h, at_least: 5400, absolute: true}

  # The bounds of `work` and `span` are on k, where a count grows as T log^k T. Those of `growth` are
  # on the exponent of T in a time.
  - title: Work and span
    where: Section 1, Table 2
    figures: [work_span]
    claims:
      - {id: work-fft-bopm, solver: fft-bopm, <<: &work {kind: work, steps: 2^12..2^16, threads: 1, paper: T log²T, at_least: 1.5, at_most: 2.5}}
      - {id: work-fft-topm, solver: fft-topm, <<: *work}
      - {id: work-fft-bsm, solver: fft-bsm, <<: *work}
      - {id: span-fft-bopm, solver: fft-bopm, <<: &span {kind: span, steps: 2^12..2^16, threads: 1, paper: T, at_least: -0.5, at_most: 0.5}}
      - {id: span-fft-topm, solver: fft-topm, <<: *span}
      - {id: span-fft-bsm, solver: fft-bsm, <<: *span}
      - {id: work-ql-bopm, solver: ql-bopm, <<: &loop {kind: growth, steps: 2^10..2^12, threads: 1, paper: T², at_least: 1.8, at_most: 2.25}}
      - {id: work-zb-bopm, solver: zb-bopm, <<: *loop}
      - {id: work-vanilla-topm, solver: vanilla-topm, <<: *loop}
      - {id: work-vanilla-bsm, solver: vanilla-bsm, <<: *loop}

  - title: Left out of print
    where: In the paper's LaTeX source only
    printed: false
    figures: []
    claims:
      - {id: speed-european, kind: speed, style: european, solver: fft-bopm, against: *pow, steps: 2^18, paper: "> 600×", at_least: 600}
