# The demo portfolio on Airflow, PostgreSQL, InfluxDB 2 and Grafana. See docs/docker.md.
#   sh docker/make-env.sh && docker compose -f docker/compose.yaml up --build -d

x-airflow: &airflow
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment: &airflow-environment
    AIRFLOW__CORE__EXECUTOR: LocalExecutor
    AIRFLOW__CORE__PARALLELISM: "4"
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://airflow-api:8080/execution/
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /opt/airflow/shm/airflow-passwords.json
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run docker/make-env.sh}
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET_KEY:?run docker/make-env.sh}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run docker/make-env.sh}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?run docker/make-env.sh}@postgres:5432/airflow
    AIRFLOW__SCHEDULER__ENABLE_HEALTH_CHECK: "true"
    SHM_OPS_INFLUX_TOKEN: ${INFLUX_TOKEN:?run docker/make-env.sh}
  volumes:
    - shm:/opt/airflow/shm
    - airflow-logs:/opt/airflow/logs

x-probe: &probe
  interval: 10s
  timeout: 10s
  retries: 12
  start_period: 60s

services:
  postgres:
    image: postgres:16.10
    environment:
      POSTGRES_USER: airflow
      POSTGRES_DB: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run docker/make-env.sh}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *probe
      # Over TCP, since the server that runs during first set-up answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, airflow]
    restart: unless-stopped

  influxdb:
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${ADMIN_PASSWORD:?run docker/make-env.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run docker/make-env.sh}
      DOCKER_INFLUXDB_INIT_ORG: shm-ops
      DOCKER_INFLUXDB_INIT_BUCKET: shm
      INFLUXD_REPORTING_DISABLED: "true"
    ports:
      - 127.0.0.1:${INFLUX_PORT:-8086}:8086
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      <<: *probe
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8086/ping"]
    restart: unless-stopped

  migrate:
    <<: *airflow
    command: [airflow, db, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  seed:
    <<: *airflow
    command:
      - python
      - /opt/airflow/seed.py
      - --influx-url=http://influxdb:8086
      - --org=shm-ops
      - --bucket=shm
      - --grafana-files=/opt/airflow/grafana
    environment:
      <<: *airflow-environment
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run docker/make-env.sh}
      CONNECTION_CHECK_MAX_COUNT: "0"  # It needs no Airflow database to wait for.
    volumes:
      - shm:/opt/airflow/shm
      - grafana-provisioning:/opt/airflow/grafana
    depends_on:
      influxdb: {condition: service_healthy}

  airflow-api:
    <<: *airflow
    command: [airflow, api-server]
    ports:
      - 127.0.0.1:${AIRFLOW_PORT:-8080}:8080
    healthcheck:
      <<: *probe
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8080/api/v2/monitor/health"]
    depends_on: &prepared
      migrate: {condition: service_completed_successfully}
      seed: {condition: service_completed_successfully}
    restart: unless-stopped

  airflow-dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *probe
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]
      interval: 60s
      timeout: 45s
    depends_on: *prepared
    restart: unless-stopped

  airflow-scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]  # The logs are on a shared volume.
    healthcheck:
      <<: *probe
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8974/health"]
    depends_on:
      airflow-api: {condition: service_healthy}
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.2.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${ADMIN_PASSWORD:?run docker/make-env.sh}
      GF_SERVER_ROOT_URL: http://localhost:${GRAFANA_PORT:-3000}/
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/shm-ops/portfolio.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      SHM_OPS_INFLUX_TOKEN: ${INFLUX_TOKEN:?run docker/make-env.sh}
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    volumes:
      - grafana:/var/lib/grafana
      - type: volume
        source: grafana-provisioning
        target: /etc/grafana/provisioning
        read_only: true
        volume: {nocopy: true}  # Or Grafana's user would own it before seed writes to it.
    healthcheck:
      <<: *probe
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:3000/api/health"]
    depends_on:
      seed: {condition: service_completed_successfully}
    restart: unless-stopped

volumes:
  airflow-logs:
  grafana:
  grafana-provisioning:
  influxdb:
  influxdb-config:
  postgres:
  shm:
