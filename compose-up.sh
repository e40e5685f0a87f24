#!/bin/sh
# Start docker-compose.yaml. The first time, make the secrets, and demo data unless there is other.
set -eu
cd "$(dirname "$0")"

if docker compose version >/dev/null 2>&1; then
    compose="docker compose"
elif command -v docker-compose >/dev/null; then
    compose=docker-compose
else
    echo "Docker Compose is not installed. Install it, or run ACQ without it: acq up --demo" >&2
    exit 1
fi

# What .env already has is never changed: the database keeps its first password.
(umask 077 && touch .env)
[ -z "$(tail -c 1 .env)" ] || echo >>.env
provide() {
    grep -q "^$1=" .env || echo "$1=$2" >>.env
}
for name in ADMIN_PASSWORD API_SECRET BROKER_PASSWORD POSTGRES_PASSWORD QUOTAS_PASSWORD; do
    provide "$name" "$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"
done
provide FERNET_KEY "$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
provide DATA_FOLDER ./demo-data

$compose build migrate
if grep -qx 'DATA_FOLDER=./demo-data' .env; then
    mkdir -p demo-data
    [ -e demo-data/acq.toml ] || printf 'shards = 2\ninput.path = "log"\n' >demo-data/acq.toml
    docker run --rm --network none --user "$(id -u)" --volume "$PWD/demo-data:/data" acq-airflow python -c '
from datetime import UTC, datetime
from pathlib import Path
from acq_tasks.simulation.recording import record_until
record_until(Path("/data/log"), datetime.now(UTC).date())'
    chmod -R a+rX demo-data
    echo "The log in demo-data is simulated, and ends yesterday."
fi
$compose up --detach

echo "Airflow is starting at http://$($compose port api-server 8080)."
echo "Log in as admin with ADMIN_PASSWORD from .env, and unpause acq_daily. To stop: $compose down"
