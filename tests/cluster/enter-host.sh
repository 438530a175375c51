#!/usr/bin/env bash
# Stands in for ssh: runs mpirun's command in the second network namespace, under a host name of its own.
set -euo pipefail
shift
exec ip netns exec "$BRWP_SECOND_HOST" unshare --uts sh -c "hostname second; $*"
