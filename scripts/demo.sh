#!/usr/bin/env bash
# Set up if need be, and run the demo.
set -euo pipefail
venv=$("$(dirname "$0")/setup.sh")
exec "$venv/bin/hems" demo "$@"
