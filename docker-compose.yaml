# The production shape. docs/deployment.md says which variables to put in .env.
x-airflow: &airflow
  build: .
  image: acq-airflow
  restart: unless-stopped
  environment:
    ACQ_CONFIG: /data/acq.toml
    ACQ_HOME: /var/acq
    ACQ_REDIS_URL: redis://:${QUOTAS_PASSWORD:?set it in .env}@quotas:6379/0
    ADMIN_PASSWORD: ${ADMIN_PASSWORD:?set it in .env}
    AIRFLOW__API__BASE_URL: http://localhost:8080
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
  interval: 30s
  timeout: 25s
  retries: 5

x-redis: &redis
  image: redis:7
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
    image: postgres:16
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
    ports: ["127.0.0.1:6379:6379"]

  migrate:
    <<: *airflow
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
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *checked
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  scheduler:
    <<: *airflow
    command: airflow scheduler --skip-serve-logs
    healthcheck:
      <<: *checked
      test: ["CMD", "airflow", "jobs", "check", "--job-type", "SchedulerJob", "--local"]

  dag-processor:
    <<: *airflow
    command: airflow dag-processor
    healthcheck:
      <<: *checked
      test: ["CMD", "airflow", "jobs", "check", "--job-type", "DagProcessorJob", "--local"]

  worker:
    <<: *airflow
    command: airflow celery worker --skip-serve-logs
    deploy:
      replicas: 2
    healthcheck:
      <<: *checked
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --destination "celery@$$HOSTNAME"

volumes:
  artifacts:
  broker:
  logs:
  postgres:
  quotas:
