"""Connect to Amazon S3 or a compatible store, by the options in an ``s3://`` URL."""

import atexit
import os
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from acq_tasks.core.errors import InputError

#: Requests that wait for the network side by side
REQUESTS_AT_ONCE = 16

_OPTIONS = (
    "endpoint_override",
    "region",
    "scheme",
    "force_virtual_addressing",
    "tls_ca_file_path",
    "tls_ca_dir_path",
    "tls_verify_certificates",
)
#: Arrow's S3 URLs may have these too. They change nothing that ACQ does.
_IGNORED_OPTIONS = (
    "allow_bucket_creation",
    "allow_bucket_deletion",
    "allow_delayed_open",
    "smart_defaults",
)
_CONNECTING = threading.Lock()


def check_options(url: str) -> None:
    for name, _ in parse_qsl(urlsplit(url).query):
        if name not in (*_OPTIONS, *_IGNORED_OPTIONS):
            raise InputError(f"{url} has the unknown option {name}. Use {', '.join(_OPTIONS)}.")


def s3_client(url: str) -> Any:
    """Return this process's boto3 client for the URL. Connections do not survive a fork."""
    with _CONNECTING:
        return _connect(urlsplit(url).query, os.getpid())


def delta_options(url: str) -> dict[str, str]:
    """Return boto3's endpoint and credentials for ``deltalake``, so that it seeks none itself."""
    import boto3

    client, credentials = s3_client(url), boto3.Session().get_credentials()
    region, endpoint = client.meta.region_name, client.meta.endpoint_url
    given = dict(parse_qsl(urlsplit(url).query))
    options = {"aws_region": "us-east-1" if region in (None, "aws-global") else region}
    if not endpoint.endswith(".amazonaws.com"):
        if _is_true(given.get("force_virtual_addressing", "")):
            endpoint = endpoint.replace("://", f"://{urlsplit(url).netloc}.")
            options["aws_virtual_hosted_style_request"] = "true"
        options |= {"aws_endpoint_url": endpoint, "aws_allow_http": "true"}
    if not credentials:
        return options | {"aws_skip_signature": "true"}
    key, secret, token = credentials.get_frozen_credentials()[:3]
    options |= {"aws_access_key_id": key, "aws_secret_access_key": secret}
    return options | ({"aws_session_token": token} if token else {})


@cache
def _connect(query: str, process: int) -> Any:
    # Imported here, so that a home on a disk does not wait for it.
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config

    options, session = dict(parse_qsl(query)), boto3.Session()
    scheme, endpoint = options.get("scheme", "https"), options.get("endpoint_override")
    if endpoint and "://" not in endpoint:
        endpoint = f"{scheme}://{endpoint}"
    style = "virtual" if _is_true(options.get("force_virtual_addressing", "")) else "auto"
    # Several compatible stores reject the checksum trailers that uploads otherwise carry.
    no_trailers = endpoint and "AWS_REQUEST_CHECKSUM_CALCULATION" not in os.environ
    config = Config(
        s3={"addressing_style": style},
        signature_version=None if session.get_credentials() else UNSIGNED,
        connect_timeout=5,
        retries={"mode": "standard", "total_max_attempts": 4},
        max_pool_connections=4 * REQUESTS_AT_ONCE,
        request_checksum_calculation="when_required" if no_trailers else None,
        response_checksum_validation="when_required",
    )
    return session.client(
        "s3",
        region_name=options.get("region"),
        endpoint_url=endpoint,
        use_ssl=scheme != "http",
        verify=_trusted_certificates(options),
        config=config,
    )


def _trusted_certificates(options: dict[str, str]) -> str | bool | None:
    """Return boto3's ``verify``: a file of certificates, False for no check, or None as usual."""
    if not _is_true(options.get("tls_verify_certificates", "true")):
        return False
    if "tls_ca_file_path" in options or "tls_ca_dir_path" not in options:
        return options.get("tls_ca_file_path")
    files = filter(Path.is_file, Path(options["tls_ca_dir_path"]).iterdir())
    with tempfile.NamedTemporaryFile(prefix="acq-", suffix=".pem", delete=False) as joined:
        joined.write(b"\n".join(map(Path.read_bytes, files)))
    atexit.register(Path(joined.name).unlink, missing_ok=True)
    return joined.name


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "1")
