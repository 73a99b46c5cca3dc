#!/usr/bin/env bash
# The price tests and the smoke benchmark on another Debian release's Python, or another processor.
# Needs debootstrap, and qemu-user-static for another processor. Everything goes into DIR, which
# later calls reuse. The release's Python is started through its own loader, so nothing is mounted
# and no emulator is registered with the kernel.
#
#   scripts/platforms/try_platform.sh forky amd64 DIR                 # both
#   scripts/platforms/try_platform.sh trixie arm64 DIR test [ARG...]  # pytest's, with paths from tests/
#   scripts/platforms/try_platform.sh trixie arm64 DIR smoke [FLAG...]  # those of `fastopt run`
#   scripts/platforms/try_platform.sh trixie arm64 DIR install        # then use DIR/env/bin/python
#
# DEBIAN_MIRROR replaces the mirror that apt uses. PYTHON names a Python that has pip.
# MORE_PACKAGES lists further Debian packages to unpack, with commas between them.
set -euo pipefail

usage="usage: $0 RELEASE amd64|arm64 DIR [install|test|smoke [ARG...]]"
release=${1:?$usage} arch=${2:?$usage} dir=$(realpath -m "${3:?$usage}") action=${4:-all}
shift $(($# < 4 ? 3 : 4))
checkout=$(realpath "$(dirname "$0")/../..")
python=$dir/env/bin/python
pip=("$(command -v "${PYTHON:-python3}")" -m pip --quiet)
unset PYTHONPATH

fail() { echo "$1" >&2 && exit 2; }

case $arch in
  amd64) machine=x86_64 emulator=qemu-x86_64-static ;;
  arm64) machine=aarch64 emulator="qemu-aarch64-static -cpu neoverse-n1" ;;
  *) fail "$usage" ;;
esac
case $action in all | install | test | smoke) ;; *) fail "$usage" ;; esac
if [ "$machine" = "$(uname -m)" ]; then
  emulator=
elif ! command -v "${emulator%% *}" >/dev/null; then
  fail "$arch needs an emulator here: apt-get install qemu-user-static"
fi

unpack_release() {
  command -v debootstrap >/dev/null || fail "needs debootstrap, as root: apt-get install debootstrap"
  local mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed 1q)}
  [ -n "$mirror" ] || fail "apt knows no Debian mirror; run apt-get update, or set DEBIAN_MIRROR"
  # An older debootstrap lacks newer releases' names, but all of them share sid's script.
  debootstrap --download-only --variant=minbase \
    --include="python3,libstdc++6,tzdata${MORE_PACKAGES:+,$MORE_PACKAGES}" \
    --arch="$arch" "$release" "$dir" "$mirror" /usr/share/debootstrap/scripts/sid >&2
  for package in "$dir"/var/cache/apt/archives/*.deb; do dpkg-deb --extract "$package" "$dir"; done

  local libraries=$dir/usr/lib/$machine-linux-gnu
  mkdir -p "$dir/env/bin"
  echo "home = $dir/usr/bin" >"$dir/env/pyvenv.cfg"
  # With --argv0, sys.executable is this launcher, so a sweep's workers start the same way.
  printf '#!/bin/bash\nexec %s %q --library-path %q --argv0 "$0" %q "$@"\n' \
    "$emulator" "$libraries"/ld-linux-*.so.? "$libraries" "$dir/usr/bin/python3" >"$python"
  chmod +x "$python"
}

install_wheel() {
  local version wheel
  version=$(readlink "$dir/usr/bin/python3")
  local target=(install --upgrade --no-compile --target "$dir/env/lib/$version/site-packages"
    --only-binary :all: --python-version "${version#python}" --platform "manylinux2014_$machine")
  for glibc in $(seq 17 39); do target+=(--platform "manylinux_2_${glibc}_$machine"); done
  rm -f "$dir"/fastopt_bench-*.whl
  "${pip[@]}" wheel --no-deps --wheel-dir "$dir" "$checkout"
  wheel=$(echo "$dir"/fastopt_bench-*.whl)
  # Installing again costs all that was compiled, which is minutes under an emulator.
  if ! cmp -s "$checkout/pyproject.toml" "$dir/env/pyproject.toml"; then
    "${pip[@]}" "${target[@]}" "${wheel}[quantlib]" pytest hypothesis
  elif ! cmp -s "$wheel" "$dir/env/installed.whl"; then
    "${pip[@]}" "${target[@]}" --no-deps "$wheel"
  fi
  cp "$checkout/pyproject.toml" "$dir/env/"
  cp "$wheel" "$dir/env/installed.whl"
}

run_tests() {
  [ $# -gt 0 ] || set -- -m "not slow" lattice pricing
  # In the checkout's root, its own package would hide the installed one.
  (cd "$checkout/tests" && "$python" -m pytest -q -p no:cacheprovider "$@")
}

run_smoke() (
  cd "$dir"
  rm -rf smoke-results
  "$python" -m fastopt_bench run --config smoke --out smoke-results "$@"
  "$python" -m fastopt_bench report smoke-results
)

[ -x "$python" ] || unpack_release
install_wheel
"$python" -c 'import platform as p; print("Python", p.python_version(), "on", p.machine())'
case $action in
  all)
    run_tests
    run_smoke
    ;;
  test) run_tests "$@" ;;
  smoke) run_smoke "$@" ;;
esac
