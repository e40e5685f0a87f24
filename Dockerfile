ARG PYTHON_IMAGE=python:3.11-slim
FROM ${PYTHON_IMAGE}

WORKDIR /opt/acq
COPY requirements.txt requirements-dev.txt ./
# PyTorch's CPU build comes first, since the default one brings gigabytes of CUDA libraries.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
RUN pip install --no-cache-dir --no-deps --index-url "${TORCH_INDEX}" --constraint requirements.txt torch \
    && pip install --no-cache-dir --requirement requirements.txt

COPY pyproject.toml README.md LICENSE ./
COPY acq_tasks acq_tasks
COPY dags dags
COPY plugins plugins
RUN pip install --no-cache-dir --constraint requirements.txt --constraint requirements-dev.txt ".[celery]" \
    && useradd --create-home --uid 50000 acq \
    && install --directory --owner acq /var/acq /var/airflow /var/airflow/logs

USER acq
WORKDIR /var/acq
ENV AIRFLOW_HOME=/var/airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/opt/acq/dags \
    AIRFLOW__CORE__PLUGINS_FOLDER=/opt/acq/plugins \
    AIRFLOW__CORE__LOAD_EXAMPLES=false \
    ACQ_HOME=/var/acq \
    GX_ANALYTICS_ENABLED=false \
    OTEL_SDK_DISABLED=true
