"""The portfolio file's ``grafana`` section."""

from shm_ops.config.fields import Section, Url, Variable


class GrafanaSection(Section):
    url: Url | None = None
    conn_id: str | None = None
    """Airflow connection that holds Grafana's address and token."""
    token_env: Variable = "SHM_OPS_GRAFANA_TOKEN"
    """Environment variable that holds a service account's token."""
