#!/usr/bin/env bash
# Install hems into .venv, if it is not there yet, and print that environment's real path.
# Usage: scripts/setup.sh [EXTRAS]     PYTHON=/path/to/python3.11 picks the interpreter.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd -P)
extras=${1:-all}
fail() { echo "setup: $*" >&2; exit 1; }

# VOLTTRON refuses to run as root, so under root hems starts it as "nobody". That user has to be
# able to read the interpreter and the environment, which rules out anything under /root.
reachable() {
  [ "$(id -u)" != 0 ] && return
  local path
  path=$(readlink -f "$1")
  while [ "$path" != / ]; do
    [ -n "$(find "$path" -maxdepth 0 -perm -o+x)" ] || return 1
    path=$(dirname "$path")
  done
}

find_python() {
  local candidate real
  for candidate in ${PYTHON:-$(type -ap python3.11 python3) /usr/bin/python3.11}; do
    real=$("$candidate" -c 'import sys
assert sys.version_info[:2] == (3, 11)
print(sys._base_executable)' 2>/dev/null) || continue
    if reachable "$real"; then echo "$real"; return; fi
  done
  fail "hems needs Python 3.11, and under root one that other users can read." \
    "Install it (Debian 12: apt-get install python3.11-venv), or set PYTHON."
}

venv=$project/.venv
if [ ! -x "$venv/bin/pip" ]; then
  python=$(find_python)
  umask 022
  if ! reachable "$project"; then
    venv=/opt/hems-$(echo "$project" | cksum | cut -d' ' -f1)
    echo "setup: other users cannot read $project, so .venv links to $venv" >&2
    ln -sfnT "$venv" "$project/.venv"
  fi
  # Debian ships venv's pip separately; any other pip can put one in.
  "$python" -m venv "$venv" >/dev/null 2>&1 ||
    { "$python" -m venv --without-pip "$venv" &&
      python3 -m pip --python "$venv/bin/python" install --quiet "pip<25" >&2; } ||
    fail "$python cannot make an environment. On Debian: apt-get install python3.11-venv"
fi
venv=$(readlink -f "$venv")

stamp=$venv/installed-$(echo "$project $extras" | cat - "$project/pyproject.toml" | cksum | cut -d' ' -f1)
if [ ! -e "$stamp" ]; then
  echo "setup: installing hems and its libraries, which takes a few minutes" >&2
  umask 022
  "$venv/bin/python" -m pip install --quiet --editable "$project[$extras]" >&2
  touch "$stamp"
fi
echo "$venv"
