"""Where tests find the checkout, public data and system packages."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = ROOT.parent / "shared" / "data"


def public_data(name):
    if not (PUBLIC_DATA / name).exists():
        pytest.skip(f"The public data set {name} is not beside the checkout")
    return PUBLIC_DATA / name


def system_program(name, package, folders=()):
    """Find a program. Where it is missing, skip; in CI, fail."""
    path = os.pathsep.join([os.environ["PATH"], *map(str, folders)])
    found = shutil.which(name, path=path)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Install the package {package}")
    return found
