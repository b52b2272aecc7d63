# Airflow with shm-ops and its DAGs. Build from the repository's root:
#   docker build -f docker/Dockerfile -t shm-ops .
FROM apache/airflow:3.3.2-python3.11

COPY --chown=airflow:root pyproject.toml README.md /opt/airflow/source/
COPY --chown=airflow:root shm_ops /opt/airflow/source/shm_ops
# Naming Airflow's own version keeps pip from moving it. New volumes take these folders' owner.
RUN pip install --no-cache-dir "apache-airflow==${AIRFLOW_VERSION}" /opt/airflow/source \
    && mkdir -p -m 775 /opt/airflow/shm /opt/airflow/grafana

COPY --chown=airflow:root dags/shm_ops_dags.py /opt/airflow/dags/
COPY --chown=airflow:root docker/seed.py /opt/airflow/

ENV SHM_OPS_PORTFOLIO=/opt/airflow/shm/portfolio.yaml \
    OPENBLAS_NUM_THREADS=1
