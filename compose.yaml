# windcast on one machine. Run config/compose-secrets.sh first. See docs/guides/containers.md.
name: windcast

x-windcast: &windcast
  build:
    context: .
    args: &build-arguments
      UID: ${WINDCAST_UID:-1000}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  interval: 10s
  timeout: 10s
  start_period: 5m

x-server-settings: &server-settings
  PGHOST: postgres
  PGPORT: 5432
  PGPASSWORD: ${DATABASE_PASSWORD:?run config/compose-secrets.sh}
  SERVER_BIND: 0.0.0.0
  SERVER_STATE: /var/lib/windcast-servers

x-client-settings: &client-settings
  MLFLOW_TRACKING_URI: http://mlflow:${MLFLOW_PORT:-5000}
  MLFLOW_TRACKING_USERNAME: windcast
  MLFLOW_TRACKING_PASSWORD: ${MLFLOW_PASSWORD:?run config/compose-secrets.sh}
  PREFECT_API_URL: http://prefect:${PREFECT_PORT:-4200}/api
  PREFECT_API_AUTH_STRING: windcast:${PREFECT_PASSWORD:?run config/compose-secrets.sh}
  WINDCAST_DASK_ADDRESS: tls://worker:${DASK_PORT:-8786}
  # Where a browser reaches the two servers, for links.
  WINDCAST_MLFLOW_URL: ${WINDCAST_MLFLOW_URL:-http://127.0.0.1:${MLFLOW_PORT:-5000}}
  PREFECT_UI_URL: ${PREFECT_UI_URL:-http://127.0.0.1:${PREFECT_PORT:-4200}}

# They share one home, and with it the store and Dask's key.
x-client: &client
  <<: *windcast
  environment: *client-settings
  # For what farms need, such as AWS_ variables or OPEN_METEO_API_KEY.
  env_file: [{path: farms/secrets.env, required: false}]
  volumes: ["home:/var/lib/windcast", "./farms:/farms"]
  depends_on:
    mlflow: {condition: service_healthy}
    prefect: {condition: service_healthy}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run config/compose-secrets.sh}
      WINDCAST_DATABASE_PASSWORD: ${DATABASE_PASSWORD:?run config/compose-secrets.sh}
    volumes:
      - databases:/var/lib/postgresql/data
      - ./config/databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP, which opens only once the databases are made.
      test: [CMD, pg_isready, --host, 127.0.0.1]

  mlflow:
    <<: *windcast
    command: [sh, /opt/windcast/mlflow/serve.sh]
    environment:
      <<: *server-settings
      SERVER_NAME: mlflow
      MLFLOW_PORT: ${MLFLOW_PORT:-5000}
      MLFLOW_WORKERS: ${MLFLOW_WORKERS:-2}
      MLFLOW_AUTH_ADMIN_PASSWORD: ${MLFLOW_PASSWORD:?run config/compose-secrets.sh}
      MLFLOW_FLASK_SERVER_SECRET_KEY: ${MLFLOW_SECRET_KEY:?run config/compose-secrets.sh}
    ports: ["127.0.0.1:${MLFLOW_PORT:-5000}:${MLFLOW_PORT:-5000}"]
    volumes: ["mlflow:/var/lib/windcast-servers"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - &fetch import sys, urllib.request as web; web.build_opener(web.ProxyHandler({})).open(sys.argv[1])
        - http://127.0.0.1:${MLFLOW_PORT:-5000}/health

  prefect:
    <<: *windcast
    command: [sh, /opt/windcast/config/prefect-server.sh]
    environment:
      <<: *server-settings
      PREFECT_PORT: ${PREFECT_PORT:-4200}
      PREFECT_SERVER_API_AUTH_STRING: windcast:${PREFECT_PASSWORD:?run config/compose-secrets.sh}
    ports: ["127.0.0.1:${PREFECT_PORT:-4200}:${PREFECT_PORT:-4200}"]
    volumes: ["prefect:/var/lib/windcast-servers"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:${PREFECT_PORT:-4200}/api/health"]

  worker:
    <<: *client
    command: [windcast, worker, --tag, cpu, --scheduler]
    stop_grace_period: 1m
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import socket, sys; socket.create_connection(sys.argv[1:])", worker, "${DASK_PORT:-8786}"]

  gpu-worker:
    <<: *client
    profiles: [gpu]
    build:
      context: .
      args: {<<: *build-arguments, TORCH: cuda}
    command: [windcast, worker, --tag, gpu]
    stop_grace_period: 1m
    depends_on:
      worker: {condition: service_healthy}
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, count: 1, capabilities: [gpu]}]

  page:
    <<: *client
    command: [windcast, serve, --host, 0.0.0.0, --port, "${PAGE_PORT:-8000}"]
    environment:
      <<: *client-settings
      WINDCAST_SERVE_TOKEN: ${PAGE_PASSWORD:?run config/compose-secrets.sh}
    ports: ["127.0.0.1:${PAGE_PORT:-8000}:${PAGE_PORT:-8000}"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, *fetch, "http://127.0.0.1:${PAGE_PORT:-8000}/health"]

volumes:
  databases:
  home:
  mlflow:
  prefect:
