#!/bin/sh
# A shared MLflow server on PostgreSQL, behind a login. Its settings are those of config/servers.env.
set -eu
: "${PGPASSWORD:?}" "${MLFLOW_AUTH_ADMIN_PASSWORD:?}" "${MLFLOW_FLASK_SERVER_SECRET_KEY:?}" "${SERVER_STATE:?}"

name="${SERVER_NAME:-127.0.0.1}"
port="${MLFLOW_PORT:-5000}"
# The driver takes the password from PGPASSWORD, so it stands in no URL, file or command line.
database="postgresql+psycopg2://${PGUSER:-windcast}@${PGHOST:-127.0.0.1}:${PGPORT:-5432}"

mkdir -p "$SERVER_STATE/mlflow"
export MLFLOW_AUTH_CONFIG_PATH="$SERVER_STATE/mlflow/auth.ini"
cat > "$MLFLOW_AUTH_CONFIG_PATH" <<INI
[mlflow]
database_uri = $database/mlflow_auth
admin_username = ${MLFLOW_AUTH_ADMIN_USERNAME:-windcast}
default_permission = READ
auth_cache_ttl_seconds = 60
INI

export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI= MLFLOW_ENABLE_AI_GATEWAY=false
export MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false # saves a dozen processes that windcast has no use for

# MLflow answers 403 to a host name or a page's origin that it was not told of.
exec mlflow server --app-name basic-auth \
    --host "${SERVER_BIND:-127.0.0.1}" --port "$port" --workers "${MLFLOW_WORKERS:-2}" \
    --backend-store-uri "$database/mlflow" \
    --artifacts-destination "${MLFLOW_ARTIFACTS:-$SERVER_STATE/mlflow/artifacts}" \
    --allowed-hosts "$name,$name:$port,127.0.0.1:$port,localhost:$port" \
    --cors-allowed-origins "http://$name:$port,https://$name:$port,https://$name"
