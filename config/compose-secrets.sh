#!/bin/sh
# Writes .env beside compose.yaml, with new secrets that only you can read, and makes the folder farms.
set -eu
cd "$(dirname "$0")/.."
if [ -e .env ]; then
    echo ".env exists, and is kept: the databases know its passwords." >&2
    exit 1
fi

# The containers run as the owner of farms, and never as root.
owner=$(id -u)
mkdir -p farms
if [ "$owner" = 0 ]; then
    owner=1000
    chown "$owner" farms
fi

umask 077
{
    echo "WINDCAST_UID=$owner"
    for name in POSTGRES_PASSWORD DATABASE_PASSWORD MLFLOW_PASSWORD MLFLOW_SECRET_KEY PREFECT_PASSWORD PAGE_PASSWORD; do
        echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
    done
} > .env
