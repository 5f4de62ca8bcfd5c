#!/bin/sh
# A shared Prefect server on PostgreSQL, behind a login. Its settings are those of config/servers.env.
set -eu
: "${PGPASSWORD:?}" "${PREFECT_SERVER_API_AUTH_STRING:?}" "${SERVER_STATE:?}"

name="${SERVER_NAME:-127.0.0.1}"
port="${PREFECT_PORT:-4200}"
export PREFECT_HOME="$SERVER_STATE/prefect"
mkdir -p "$PREFECT_HOME"

# The driver takes the password from PGPASSWORD, so it stands in no URL, file or command line.
export PREFECT_SERVER_DATABASE_CONNECTION_URL="postgresql+asyncpg://${PGUSER:-windcast}@${PGHOST:-127.0.0.1}:${PGPORT:-5432}/prefect"
export PREFECT_API_URL="http://127.0.0.1:$port/api" PREFECT_SERVER_UI_API_URL=/api
export PREFECT_SERVER_UI_STATIC_DIRECTORY="$PREFECT_HOME/ui"
export PREFECT_SERVER_CORS_ALLOWED_ORIGINS="http://$name:$port" # the default is any origin
# Kept in memory, the lease of a deployment's slot would not expire after a restart.
export PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE=prefect.server.concurrency.lease_storage.filesystem
export PREFECT_SERVER_ANALYTICS_ENABLED=false DO_NOT_TRACK=true PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false

exec prefect server start --host "${SERVER_BIND:-127.0.0.1}" --port "$port"
