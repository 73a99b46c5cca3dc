#!/usr/bin/env bash
# A real one-node Slurm on loopback, for trying `fastopt run --executor slurm`. Run as root, with
# Debian's slurm-wlm and munge installed. All its state lives in DIR.
#
#   scripts/platforms/local_slurm.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#   scripts/platforms/local_slurm.sh stop DIR
set -euo pipefail

usage="usage: $0 start|stop DIR [CONTROLLER_PORT NODE_PORT]"
action=${1:?$usage}
dir=$(realpath -m "${2:?$usage}")
controller_port=${3:-16817} node_port=${4:-16818}
export SLURM_CONF=$dir/slurm.conf

start() {
  mkdir -p "$dir/state" "$dir/spool"
  chmod 755 "$dir"
  (umask 077 && head -c 1024 /dev/urandom >"$dir/munge.key")
  cat >"$SLURM_CONF" <<EOF
ClusterName=fastopt
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=2
ReturnToService=2
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=1024
PartitionName=bench Nodes=localhost Default=YES MaxTime=INFINITE State=UP
PartitionName=short Nodes=localhost MaxTime=1 State=UP
EOF
  munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" \
    --pid-file="$dir/munged.pid" --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
  slurmctld -c
  slurmd -c -N localhost
  for _ in $(seq 30); do
    if [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; then
      echo "Slurm is up: export SLURM_CONF=$SLURM_CONF"
      return
    fi
    sleep 1
  done
  echo "Slurm did not come up:" >&2
  tail -n 5 "$dir"/*.log >&2
  stop
  return 1
}

stop() {
  timeout 10 scancel --me 2>/dev/null || true
  for daemon in slurmd slurmctld munged; do
    if [ -f "$dir/$daemon.pid" ]; then kill "$(cat "$dir/$daemon.pid")" 2>/dev/null || true; fi
  done
}

case $action in
  start | stop) "$action" ;;
  *) echo "$usage" >&2 && exit 2 ;;
esac
