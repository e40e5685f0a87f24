"""Values that are stored or printed as JSON."""

import hashlib
import json
from typing import Any

Json = dict[str, Any]


def fingerprint(*parts: object) -> str:
    """A short, stable digest of JSON-like values."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
