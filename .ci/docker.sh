# Sourced by .ci/run, as root on Debian. Starts a Docker engine for the container tests and exports
# TESSERACT_TEST_DOCKER, the folder that holds its socket, data and process id. Call
# stop_test_engine when the tests are done.
#
# The engine has network, mount and process namespaces of its own. It therefore leaves this
# machine's firewall, bridges and own engine alone, can reach no registry, and takes all of its
# containers with it when it stops.

start_test_engine() {
  if ! command -v dockerd docker-registry mmdebstrap iptables ip ssh-agent | wc -l | grep -qx 6; then
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      docker.io docker-registry mmdebstrap iptables iproute2 openssh-client >/dev/null
  fi

  local folder
  folder=$(mktemp -d /tmp/tesseract-engine.XXXXXX)
  export TESSERACT_TEST_DOCKER=$folder
  echo '{}' >"$folder/daemon.json"
  unshare --net --mount --pid --fork --kill-child --mount-proc sh -c '
    mount -t tmpfs none /run && ip link set lo up || exit 1
    dockerd --config-file "$0/daemon.json" --data-root "$0/data" --host "unix://$0/docker.sock" &
    wait' "$folder" </dev/null >"$folder/engine.log" 2>&1 &
  echo $! >"$folder/pid"

  # Stands in for debian:bookworm-slim, which cannot be pulled from inside the namespace.
  mmdebstrap --quiet --variant=apt \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    bookworm "$folder/base.tar"

  local docker=(env DOCKER_CONFIG="$folder/client" docker --host "unix://$folder/docker.sock")
  if ! timeout 60 sh -c 'until "$@" info >/dev/null 2>&1; do sleep 0.2; done' - "${docker[@]}"; then
    cat "$folder/engine.log" >&2
    return 1
  fi
  "${docker[@]}" import "$folder/base.tar" debian:bookworm-slim >/dev/null
  rm "$folder/base.tar"
}

stop_test_engine() {
  local pid
  pid=$(cat "$TESSERACT_TEST_DOCKER/pid")
  kill -KILL "$pid"
  wait "$pid" 2>/dev/null || true
  rm -rf "$TESSERACT_TEST_DOCKER"
}

start_test_engine
