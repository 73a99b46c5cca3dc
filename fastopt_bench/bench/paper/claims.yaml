# What Ahmad et al., "Fast American Option Pricing using Nonlinear Stencils" (PPoPP 2024), report.
#
# `paper` is their figure. `at_least` and `at_most` are our reading of it: bounds on the ratio of
# the best of `against` to `solver`, unless the kind says otherwise. `threads` is the paper's count,
# 48 if left out. With `onward`, the bound must also hold at every larger T that was measured.
# The claims that people quote have a `headline` in plain words, and lead every summary.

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

sections:
  - title: Parallel running times
    where: Section 5.1, Figure 5
    figures: [runtime]
    claims:
      - {id: speed-bopm-small, kind: speed, solver: fft-bopm, against: &pow [ql-bopm, zb-bopm], steps: 2^10, paper: "> 16×", at_least: 16}
      - {id: speed-bopm-large, kind: speed, solver: fft-bopm, against: *pow, steps: 2^19, paper: "> 500×", at_least: 500,
         headline: "Over 500× faster on a binomial tree of half a million steps"}
      - {id: speed-topm-small, kind: speed, solver: fft-topm, against: [vanilla-topm], steps: 2^11, paper: "> 2.5×", at_least: 2.5}
      - {id: speed-topm-large, kind: speed, solver: fft-topm, against: [vanilla-topm], steps: 2^21, paper: "> 390×", at_least: 390,
         headline: "Over 390× faster on a trinomial tree of two million steps"}
      - {id: speed-bsm-small, kind: speed, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10, paper: "> 8×", at_least: 8}
      - {id: speed-bsm-large, kind: speed, solver: fft-bsm, against: [vanilla-bsm], steps: 2^17, paper: "> 14×", at_least: 14,
         headline: "Over 14× faster on a finite-difference grid of 131,000 steps"}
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
      - {id: energy-bopm-above-60000, kind: energy, where: Abstract, solver: fft-bopm, against: *pow, steps: 2^16, onward: true, paper: "> 99% for T > 60,000", at_least: 100,
         headline: "Over 99% less energy on a binomial tree of over 60,000 steps"}
      - {id: energy-parts-bopm, kind: energy_parts, where: Appendix, solver: fft-bopm, against: *pow, steps: 2^14, onward: true, paper: less of both past 2^13, at_least: 1}
      - {id: energy-parts-topm, kind: energy_parts, where: Appendix, solver: fft-topm, against: [vanilla-topm], steps: 2^14, onward: true, paper: less of both past 2^13, at_least: 1}
      - {id: energy-parts-bsm, kind: energy_parts, where: Appendix, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10..2^12, onward: true, paper: less of both at every T, at_least: 1}

  - title: Cache misses
    where: Section 5.3, Figure 7
    figures: [cache_misses, cache_misses_projected, cache_misses_simulated]
    claims:
      - {id: l1-bopm-ql, kind: fewer_misses, level: 1, solver: fft-bopm, against: [ql-bopm], steps: 2^10..2^19, paper: far fewer}
      - {id: l1-bopm-zb, kind: fewer_misses, level: 1, solver: fft-bopm, against: [zb-bopm], steps: 2^10..2^19, paper: far fewer}
      - {id: l2-bopm-ql, kind: fewer_misses, level: 2, solver: fft-bopm, against: [ql-bopm], steps: 2^10..2^19, paper: far fewer}
      - {id: l2-bopm-zb, kind: more_misses, level: 2, solver: fft-bopm, against: [zb-bopm], steps: 2^10..2^19, paper: more}
      - {id: l1-topm, kind: no_winner, level: 1, solver: fft-topm, against: [vanilla-topm], steps: 2^10..2^21, paper: no clear trend}
      - {id: l2-topm, kind: fewer_misses, level: 2, solver: fft-topm, against: [vanilla-topm], steps: 2^10..2^21, paper: far fewer}
      - {id: l1-bsm, kind: no_winner, level: 1, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10..2^17, paper: no clear winner}
      - {id: l2-bsm, kind: no_winner, level: 2, solver: fft-bsm, against: [vanilla-bsm], steps: 2^10..2^17, paper: no clear winner}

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
      - {id: serial-two-hours, kind: speed, solver: fft-bopm, against: [ql-bopm], steps: 2^19, threads: 1, paper: under a second against about 2 h, at_least: 5400,
         absolute: true, headline: "Under a second on one core, where the loop takes about two hours"}

  # The bounds of `work` and `span` are on k, where a count grows as T log^k T. Those of `growth` are
  # on the exponent of T in a time.
  - title: Work and span
    where: Section 1, Table 2
    figures: [work_span, runtime_serial]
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
    where: In the paper's LaTeX source only, and so not counted
    printed: false
    figures: []
    claims:
      - {id: speed-european, kind: speed, style: european, solver: fft-bopm, against: *pow, steps: 2^18, paper: "> 600×", at_least: 600}
