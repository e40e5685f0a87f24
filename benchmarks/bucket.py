"""An S3 server on loopback (moto) that counts what each access key reads."""

import logging
import multiprocessing
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from threading import Thread
from typing import Any

from acq_tasks.publishing.embedded import LOOPBACK


@dataclass(frozen=True)
class Request:
    user: str
    method: str
    path: str
    sent: int  #: Bytes of the answer


class MeteredBucket:
    def __init__(self, pipe: Connection) -> None:
        self._pipe, port = pipe, pipe.recv()
        options = f"endpoint_override={LOOPBACK}:{port}&scheme=http&region=us-east-1"
        self._url = f"s3://quotas/{{}}?{options}"

    def url(self, prefix: str = "acq") -> str:
        return self._url.format(prefix)

    def requests(self) -> list[Request]:
        """Since the last call."""
        self._pipe.send("requests")
        return [Request(*each) for each in self._pipe.recv()]

    def empty(self) -> None:
        """Delete every object, since moto looks through them all for each listing."""
        self._pipe.send("empty")
        self._pipe.recv()


def login(user: str = "test") -> dict[str, str]:
    return {
        "AWS_ACCESS_KEY_ID": user,
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
    }


def bytes_by_user(requests: list[Request]) -> Counter[str]:
    total: Counter[str] = Counter()
    for request in requests:
        total[request.user] += request.sent
    return total


@contextmanager
def metered_bucket() -> Iterator[MeteredBucket]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(
        target=_serve, args=(theirs,), daemon=True
    )
    process.start()
    theirs.close()
    try:
        yield MeteredBucket(ours)
    finally:
        process.kill()
        process.join()


def _serve(pipe: Connection) -> None:
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    # A killed worker leaves requests cut short, which is no news.
    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
    app, seen = create_backend_app("s3"), []
    app.test_client().put("/quotas")

    def counted(environ: dict[str, Any], start: Any) -> list[bytes]:
        body = b"".join(app(environ, start))
        user = re.search(r"Credential=([^/]+)", environ.get("HTTP_AUTHORIZATION", ""))
        seen.append(
            (user[1] if user else "", environ["REQUEST_METHOD"], environ["PATH_INFO"], len(body))
        )
        return [body]

    server = make_server(LOOPBACK, 0, counted, threaded=True)
    Thread(target=server.serve_forever, daemon=True).start()
    pipe.send(server.server_port)
    while True:
        if pipe.recv() == "empty":
            s3_backends[DEFAULT_ACCOUNT_ID]["aws"].reset()
            app.test_client().put("/quotas")
        pipe.send([seen.pop(0) for _ in range(len(seen))])
