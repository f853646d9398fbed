#!/usr/bin/env bash
# Install the named Debian packages. If all are there already, this needs neither root nor network.
set -euo pipefail

installed=$(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>/dev/null | grep -cx installed || true)
if ((installed < $#)); then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
fi
