"""Connect to Amazon S3 or a compatible store, by the options in an ``s3://`` URL."""

import os
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from acq_tasks.core.progress import log

#: Our one option beyond Arrow's own. Its URL parser does not know it, though its filesystem does.
_VIRTUAL_HOSTS = "force_virtual_addressing"


def open_store(url: str) -> tuple[Any, str]:
    """Arrow's filesystem for the URL, and the path of the bucket and prefix in it."""
    from pyarrow import fs

    parts, options = urlsplit(url), _options(url)
    if "endpoint_override" in options:
        # Several compatible stores reject the checksum trailers that uploads otherwise carry.
        for variable in ("REQUEST_CHECKSUM_CALCULATION", "RESPONSE_CHECKSUM_VALIDATION"):
            os.environ.setdefault(f"AWS_{variable}", "WHEN_REQUIRED")
    virtual_hosts = _is_true(options.pop(_VIRTUAL_HOSTS, ""))
    store, path = fs.FileSystem.from_uri(parts._replace(query=urlencode(options)).geturl())
    if virtual_hosts:
        # A filesystem pickles as a constructor and its arguments, which is how to copy one.
        rebuild, (arguments,) = store.__reduce__()
        store = rebuild(arguments | {_VIRTUAL_HOSTS: True})
    return store, path


def abort_uploads(url: str, path: str) -> None:
    """Abort the multipart uploads to ``path``, whose parts would be stored and billed unseen.

    Arrow has no call for this. It follows a failure, so its own failure only warns.
    """
    from botocore.exceptions import BotoCoreError, ClientError

    bucket, _, key = path.partition("/")
    try:
        client = boto_client(url, os.getpid())
        for upload in client.list_multipart_uploads(Bucket=bucket, Prefix=key).get("Uploads", []):
            if upload["Key"] == key:
                client.abort_multipart_upload(Bucket=bucket, Key=key, UploadId=upload["UploadId"])
    except (BotoCoreError, ClientError) as error:
        log.warning("The failed upload to %s could not be aborted: %s", path, error)


@cache
def boto_client(url: str, process: int) -> Any:
    """For what Arrow cannot do. One for each ``process``: connections do not survive a fork."""
    import boto3
    from botocore.config import Config

    options = _options(url)
    endpoint = options.get("endpoint_override")
    if endpoint and "://" not in endpoint:
        endpoint = f"{options.get('scheme', 'https')}://{endpoint}"
    by_path = endpoint and not _is_true(options.get(_VIRTUAL_HOSTS, ""))
    config = Config(
        s3={"addressing_style": "path" if by_path else "virtual"},
        connect_timeout=5,
        retries={"max_attempts": 2},
        response_checksum_validation="when_required",
    )
    return boto3.Session().client(
        "s3", region_name=options.get("region"), endpoint_url=endpoint, config=config
    )


def _options(url: str) -> dict[str, str]:
    return dict(parse_qsl(urlsplit(url).query))


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "1")
