"""Settings inside Airflow: connections become URLs, and Airflow masks every secret in its logs."""

from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote, unquote, urlencode, urlsplit

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowException, AirflowNotFoundException
from airflow.sdk.log import mask_secret

from acq_tasks.configuration import load_settings
from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import InputError

_TLS_OPTIONS = (
    "ssl_cert_reqs",
    "ssl_ca_certs",
    "ssl_keyfile",
    "ssl_certfile",
    "ssl_check_hostname",
)


def airflow_settings(
    budget: int | None = None, lookup: Callable[[str], Any] = Connection.get
) -> Settings:
    """Load the settings, with the Airflow connections that they name.

    ``lookup`` finds a connection by its id; the API server has another way than tasks have.
    """
    settings = load_settings()
    flags: dict[str, object] = {"allocation.budget": budget}
    if settings.redis.connection and not settings.redis.url:
        flags["redis.url"] = redis_url(_find(lookup, settings.redis.connection, "redis.connection"))
    if settings.input.sql.connection and not settings.input.sql.url:
        connection = _find(lookup, settings.input.sql.connection, "input.sql.connection")
        flags["input.sql.url"] = _url(
            connection.conn_type,
            connection,
            connection.schema or "",
            {
                key: value
                for key, value in connection.extra_dejson.items()
                if key.startswith("ssl") or key == "options"
            },
        )
    return load_settings(flags=flags)


def use_provider_hook() -> None:
    """Let the connection's own provider make the engine: only it knows what its extras mean."""
    from acq_tasks.ingest.formats.sql import ENGINES

    sql = load_settings().input.sql
    if sql.connection and not sql.url:
        connection = _find(Connection.get, sql.connection, "input.sql.connection")
        ENGINES[sql.connection] = partial(_hook_engine, connection)


def _hook_engine(connection: Any) -> Any:
    """Return the engine of the connection's SQL hook, or None if no provider has one."""
    try:
        hook = connection.get_hook()
    except AirflowException:
        return None
    return hook.get_sqlalchemy_engine() if hasattr(hook, "get_sqlalchemy_engine") else None


def mask_secrets(settings: Settings) -> None:
    for url in (settings.redis.url, settings.input.sql.url):
        if url and (password := urlsplit(url.get_secret_value()).password):
            mask_secret([password, unquote(password)])
    if settings.airflow.webhook_url:
        mask_secret(settings.airflow.webhook_url.get_secret_value())


def redis_url(connection: Any) -> str:
    """Build a connection's URL, with the Redis provider's extras ``db``, ``ssl``, ``ssl_*``."""
    extra = connection.extra_dejson
    secure = str(extra.get("ssl")).lower() == "true" or connection.conn_type == "rediss"
    options = {key: extra[key] for key in _TLS_OPTIONS if secure and extra.get(key) is not None}
    return _url(
        "rediss" if secure else "redis",
        connection,
        str(extra.get("db") or connection.schema or 0),
        options,
    )


def _url(scheme: str, connection: Any, path: str, options: dict[str, object]) -> str:
    login = quote(connection.login or "", safe="")
    if connection.password:
        login += ":" + quote(connection.password, safe="")
    host = f"{connection.host}:{connection.port}" if connection.port else connection.host
    query = f"?{urlencode(options)}" if options else ""
    return f"{scheme}://{login}{'@' * bool(login)}{host}/{path}{query}"


def _find(lookup: Callable[[str], Any], name: str, setting: str) -> Any:
    try:
        return lookup(name)
    except AirflowNotFoundException:
        raise InputError(
            f"Airflow has no connection {name!r}. Add it, or change {setting}."
        ) from None
