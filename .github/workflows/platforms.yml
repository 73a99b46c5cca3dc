# The tests and the smoke benchmark on each platform. To use it in another repository, leave out the
# checkout, the cache and the tests, and install fastopt from its git URL.
name: platforms

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, python: "3.11"}
          - {os: ubuntu-latest, python: "3.14"}
          - {os: ubuntu-latest, python: "3.15"}  # without pyFFTW
          - {os: ubuntu-24.04-arm, python: "3.13"}
          - {os: macos-latest, python: "3.13"}
          - {os: macos-15-intel, python: "3.13"}
          # The tests of signals and resource limits cannot even be imported on Windows.
          - {os: windows-latest, python: "3.13", without: --ignore=tests/bench/sweep/test_survival.py}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the line ends of the test data
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install
        run: python -m pip install --editable ".[dev]"
      - name: Let Chromium set up its sandbox
        # Ubuntu's AppArmor denies it the user namespace that it needs.
        if: ${{ runner.os == 'Linux' }}
        run: sudo sysctl --ignore kernel.apparmor_restrict_unprivileged_userns=0
      - name: Test
        run: python -m pytest -m "not slow" ${{ matrix.without }}
        env:
          # The tests read their data and the commands' output as UTF-8. The smoke benchmark
          # below writes to a pipe in the platform's own encoding, as it does for a user.
          PYTHONUTF8: "1"
      - name: Smoke benchmark
        if: ${{ !cancelled() }}
        run: |
          fastopt solvers
          fastopt run --config smoke --out smoke-results
          fastopt plot smoke-results
          fastopt report smoke-results
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: smoke-${{ matrix.os }}-${{ matrix.python }}
          path: smoke-results
