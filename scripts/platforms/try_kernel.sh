#!/usr/bin/env bash
# Boots Debian's kernel on an emulated machine, and checks there what fastopt makes of it. The
# checks are in check_guest.py. The guest has no network and no disk: it runs from a copy of DIR in
# its memory. Run as root, with debootstrap, cpio and qemu-system-x86; for arm64, with
# qemu-system-arm and qemu-user-static. Later calls reuse DIR, which holds one architecture.
#
#   scripts/platforms/try_kernel.sh sockets DIR    # x86-64: two sockets of two cores, with SMT
#   scripts/platforms/try_kernel.sh isolcpus DIR   # the same, with the sweep on isolated CPUs
#   scripts/platforms/try_kernel.sh arm64 DIR      # two cores, and a PMU with cycles and instructions
set -euo pipefail

usage="usage: $0 sockets|isolcpus|arm64 DIR"
guest=${1:?$usage} dir=$(realpath -m "${2:?$usage}")
scripts=$(realpath "$(dirname "$0")")

fail() { echo "$1" >&2 && exit 2; }

case $guest in
  sockets | isolcpus)
    arch=amd64 boot=console=ttyS0
    qemu=(qemu-system-x86_64 -cpu Nehalem -smp sockets=2,cores=2,threads=2)
    for node in 0 1; do
      qemu+=(-object "memory-backend-ram,id=m$node,size=3G"
        -numa "node,memdev=m$node,cpus=$((4 * node))-$((4 * node + 3))")
    done
    [ "$guest" = sockets ] || boot+=" isolcpus=2-7"
    ;;
  arm64)
    arch=arm64 boot=console=ttyAMA0
    # QEMU's PMU counts instructions only under -icount.
    qemu=(qemu-system-aarch64 -machine virt -cpu neoverse-n1 -smp 2 -icount shift=0,sleep=off)
    ;;
  *) fail "$usage" ;;
esac
for tool in "${qemu[0]}" cpio; do command -v "$tool" >/dev/null || fail "needs $tool"; done

MORE_PACKAGES=linux-image-$arch "$scripts/platforms/try_platform.sh" trixie "$arch" "$dir" install
cp "$scripts/platforms/check_guest.py" "$dir/"
# Compiling takes many times longer in the guest, so it is done here, for any CPU of the kind.
export NUMBA_CPU_NAME=generic
(cd "$dir" && env/bin/python check_guest.py compile)

cat >"$dir/init" <<EOF
#!/bin/bash
export PATH=/usr/bin HOME=/tmp NUMBA_CPU_NAME=generic PYTHONPATH=\$(echo /env/lib/*/site-packages)
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
mount -t cgroup2 cgroup /sys/fs/cgroup
python3 /check_guest.py $guest 2>&1 | cat
echo o >/proc/sysrq-trigger; sleep 60
EOF
chmod +x "$dir/init"
(cd "$dir" && find . \( -path ./boot -o -path ./var -o -path ./usr/lib/modules -o -path ./usr/share/doc \
  -o -name 'guest.*' \) -prune -o -print0 | cpio --null --create --format=newc --quiet >guest.cpio)

timeout --foreground 1h "${qemu[@]}" -accel tcg -m 6G -nic none -display none -monitor none \
  -serial stdio -no-reboot -kernel "$dir"/boot/vmlinuz-* -initrd "$dir/guest.cpio" \
  -append "$boot quiet panic=-1" </dev/null | tee "$dir/guest.log"
grep -q "^every check passed" "$dir/guest.log"
