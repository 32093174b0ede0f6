# Sourced by .ci/run, as root on Debian. Starts a one-node Slurm for the executor tests and exports
# TESSERACT_TEST_SLURM, the folder that holds its slurm.conf, state and process id. Call
# stop_test_slurm when the tests are done.
#
# It has no authentication, so it lives in network and process namespaces of its own: nothing else
# can reach it, and it takes its jobs with it when it stops. The folder's bin/ has clients that
# enter the network namespace first.

start_test_slurm() {
  if ! command -v slurmctld slurmd sbatch ip | wc -l | grep -qx 4; then
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      slurmctld slurmd slurm-client iproute2 >/dev/null
  fi

  local folder client
  folder=$(mktemp -d /tmp/tesseract-slurm.XXXXXX)
  export TESSERACT_TEST_SLURM=$folder
  mkdir "$folder"/{bin,state,spool}
  # The node claims more CPUs than there are, since the tests' models mostly sleep.
  cat >"$folder/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
MaxArraySize=4
KillWait=2
ReturnToService=2
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
NodeName=node NodeAddr=127.0.0.1 NodeHostname=localhost CPUs=16 RealMemory=4000
PartitionName=main Nodes=node Default=YES
PartitionName=other Nodes=node
CONF

  # With loopback alone, the daemons' address look-ups find nothing, hence the second address.
  SLURM_CONF=$folder/slurm.conf unshare --net --pid --fork --kill-child --mount-proc sh -c '
    ip link set lo up && ip address add 127.0.0.2/8 dev lo || exit 1
    slurmctld -D &
    slurmd -D -N node &
    wait' </dev/null >"$folder/slurm.log" 2>&1 &
  echo $! >"$folder/pid"

  for client in sbatch scancel scontrol sinfo squeue; do
    printf '#!/bin/sh\nSLURM_CONF=%s exec nsenter --net=/proc/%s/ns/net %s "$@"\n' \
      "$folder/slurm.conf" $! "$(command -v $client)" >"$folder/bin/$client"
    chmod +x "$folder/bin/$client"
  done
  # Until the daemons log, the process may not have left this machine's network yet.
  if ! timeout 30 sh -c 'until [ -s "$0/slurm.log" ] && "$0/bin/sinfo" -h -o %t | grep -qx idle; do
    sleep 0.2; done 2>/dev/null' "$folder"; then
    cat "$folder/slurm.log" >&2
    return 1
  fi
}

stop_test_slurm() {
  local pid
  pid=$(cat "$TESSERACT_TEST_SLURM/pid")
  kill -KILL "$pid"
  wait "$pid" 2>/dev/null || true
  rm -rf "$TESSERACT_TEST_SLURM"
}

start_test_slurm
