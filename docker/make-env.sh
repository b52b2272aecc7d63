#!/bin/sh
# Write docker/.env with fresh random secrets. An existing one is kept: the volumes depend on it.
set -eu
file="$(dirname "$0")/.env"
if [ -e "$file" ]; then
    echo "$file is already there, and is kept."
    exit 0
fi

hex() { od -An -v -N"$1" -tx1 /dev/urandom | tr -d ' \n'; }

umask 077
cat > "$file.new" <<END
COMPOSE_PROJECT_NAME=shm-ops
AIRFLOW_PORT=8080
GRAFANA_PORT=3000
INFLUX_PORT=8086
ADMIN_PASSWORD=$(hex 12)
POSTGRES_PASSWORD=$(hex 24)
INFLUX_TOKEN=$(hex 32)
AIRFLOW_JWT_SECRET=$(hex 32)
AIRFLOW_SECRET_KEY=$(hex 32)
AIRFLOW_FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')
END
mv "$file.new" "$file"
echo "Wrote $file. Log in as admin, with the ADMIN_PASSWORD that it holds."
