# The production shape. `make compose` writes .env and starts it; see docs/deployment.md.
x-airflow: &airflow
  image: acq-airflow
  pull_policy: never
  restart: unless-stopped
  # Any other ACQ_, AIRFLOW_ or AWS_ variable in it reaches the containers too.
  env_file: .env
  environment:
    ACQ_CONFIG: /data/acq.toml
    ACQ_HOME: /var/acq
    ACQ_REDIS_URL: redis://:${QUOTAS_PASSWORD:?set it in .env}@quotas:6379/0
    ADMIN_PASSWORD: ${ADMIN_PASSWORD:?set it in .env}
    AIRFLOW__API__BASE_URL: http://localhost:${UI_PORT:-8080}
    AIRFLOW__API__SECRET_KEY: ${API_SECRET:?set it in .env}
    AIRFLOW__API_AUTH__JWT_SECRET: ${API_SECRET:?set it in .env}
    AIRFLOW__CELERY__BROKER_URL: redis://:${BROKER_PASSWORD:?set it in .env}@broker:6379/0
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?set it in .env}@postgres/airflow
    AIRFLOW__CELERY__WORKER_CONCURRENCY: "2"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?set it in .env}
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /tmp/passwords.json
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://airflow:${POSTGRES_PASSWORD:?set it in .env}@postgres/airflow
  volumes:
    - ${DATA_FOLDER:?set it in .env}:/data:ro
    - artifacts:/var/acq
    - logs:/var/airflow/logs
  depends_on:
    migrate: {condition: service_completed_successfully}
    broker: {condition: service_healthy}
    quotas: {condition: service_healthy}

x-checked: &checked
  interval: 15s
  timeout: 60s
  retries: 8
  start_period: 3m

# These checks import no Airflow, which takes many seconds on a busy machine.
x-heartbeat: &heartbeat >-
  import json, sys, urllib.request as web;
  health = json.load(web.urlopen("http://api-server:8080/api/v2/monitor/health"));
  sys.exit(health[sys.argv[1]]["status"] != "healthy")

x-redis: &redis
  image: ${REDIS_IMAGE:-redis:7}
  restart: unless-stopped
  command:
    - sh
    - -c
    - exec docker-entrypoint.sh redis-server --appendonly yes --hash-max-listpack-value 256 --maxmemory-policy noeviction --requirepass "$$REDISCLI_AUTH"
  healthcheck:
    <<: *checked
    test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:16}
    restart: unless-stopped
    environment:
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *checked
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "airflow"]

  # Apart from the quotas, so that a flooded or emptied queue cannot touch what ad servers read.
  broker:
    <<: *redis
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD:?set it in .env}
    volumes: ["broker:/data"]

  quotas:
    <<: *redis
    environment:
      REDISCLI_AUTH: ${QUOTAS_PASSWORD:?set it in .env}
    volumes: ["quotas:/data"]
    ports: ["127.0.0.1:${QUOTAS_PORT:-6379}:6379"]

  # The one service that builds the image. The others start after it.
  migrate:
    <<: *airflow
    pull_policy: build
    build:
      context: .
      args:
        PYTHON_IMAGE: ${PYTHON_IMAGE:-python:3.11-slim}
        TORCH_INDEX: ${TORCH_INDEX:-https://download.pytorch.org/whl/cpu}
    restart: "no"
    command: airflow db migrate
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    command:
      - sh
      - -c
      - printf '{"admin":"%s"}' "$$ADMIN_PASSWORD" > /tmp/passwords.json && exec airflow api-server
    ports: ["127.0.0.1:${UI_PORT:-8080}:8080"]
    healthcheck:
      <<: *checked
      test: ["CMD", "python", "-c", *heartbeat, "metadatabase"]

  scheduler:
    <<: *airflow
    command: airflow scheduler --skip-serve-logs
    healthcheck:
      <<: *checked
      test: ["CMD", "python", "-c", *heartbeat, "scheduler"]

  dag-processor:
    <<: *airflow
    command: airflow dag-processor
    healthcheck:
      <<: *checked
      test: ["CMD", "python", "-c", *heartbeat, "dag_processor"]

  worker:
    <<: *airflow
    # A pid file would outlive a killed container, and keep it from starting again.
    command: ["sh", "-c", "rm -f $$AIRFLOW_HOME/airflow-worker.pid && exec airflow celery worker --skip-serve-logs"]
    deploy:
      replicas: 2
    healthcheck:
      <<: *checked
      test:
        - CMD-SHELL
        - celery --broker "$$AIRFLOW__CELERY__BROKER_URL" inspect ping --timeout 10 --destination "celery@$$HOSTNAME"

volumes:
  artifacts:
  broker:
  logs:
  postgres:
  quotas:
