"""Gather the settings: ``acq.toml``, then ``ACQ_*`` variables, then flags."""

import copy
import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import SecretStr, ValidationError

from acq_tasks.configuration.settings import ColumnName, Section, Settings, check_scheme, is_url
from acq_tasks.core.errors import InputError
from acq_tasks.core.records import fingerprint

CONFIG_VARIABLE = "ACQ_CONFIG"
# What Kubernetes and Docker's links set in a container for each service named acq or acq-*
_SERVICE_LINK = re.compile(
    r"\w+_(SERVICE_(HOST|PORT\w*)=|PORT_\d+_(TCP|UDP|SCTP)\w*=|PORT=(tcp|udp|sctp)://)"
)


def load_settings(
    config: Path | None = None, flags: Mapping[str, object] | None = None
) -> Settings:
    """Load the settings from their file, the environment and the flags.

    ``flags`` maps dotted keys to values; None means that the flag was not given.
    """
    if config is None and os.environ.get(CONFIG_VARIABLE):
        config = Path(os.environ[CONFIG_VARIABLE])
    if config is None and Path("acq.toml").exists():
        config = Path("acq.toml")
    tree = _read_file(config) if config else {}
    _cache_remote_home(tree)
    _anchor_paths(tree, config.absolute().parent if config else Path.cwd())
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    for key, value in {**_read_variables(), **given}.items():
        _put(tree, key, value)
    return _validated(tree)


def settings_from(given: Mapping[str, object] | Path, flags: Mapping[str, object]) -> Settings:
    """Load the settings from one file, or from nested or dotted keys, and from nothing else."""
    tree, keys = {}, {key: value for key, value in flags.items() if value is not None}
    if isinstance(given, Path):
        tree = _read_file(given)
        _anchor_paths(tree, given.absolute().parent)
    else:
        nested_first = sorted(copy.deepcopy(dict(given)).items(), key=lambda each: "." in each[0])
        keys = dict(nested_first) | keys
    for key, value in keys.items():
        _put(tree, key, value)
    return _validated(tree)


def _validated(tree: dict[str, Any]) -> Settings:
    tree.setdefault("home", ".acq")
    _cache_remote_home(tree)
    _anchor_paths(tree, Path.cwd())
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        raise InputError("\n".join(map(_describe, error.errors()))) from None


def as_variables(settings: Settings) -> dict[str, str]:
    """Return the variables from which a child process loads these very settings."""
    variables = {CONFIG_VARIABLE: os.devnull}
    for key, value in _flatten(settings.model_dump(exclude_defaults=True)):
        plain = value.get_secret_value() if isinstance(value, SecretStr) else value
        variables[_variable(key)] = json.dumps(plain) if _is_structured(key) else str(plain)
    return variables


def setting_keys(section: type[Section] = Settings, prefix: str = "") -> dict[str, Any]:
    """Return every dotted key, with its type."""
    keys: dict[str, Any] = {}
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            keys |= setting_keys(type(field.default), f"{prefix}{name}.")
        else:
            keys[prefix + name] = field.annotation
    return keys


def _read_file(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check --config.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and patterns and Windows "
            "paths in 'single quotes'."
        ) from None


def _read_variables() -> dict[str, object]:
    known = {_variable(key): key for key in setting_keys()}
    values: dict[str, object] = {}
    for name, text in os.environ.items():
        if (
            not name.startswith("ACQ_")
            or name == CONFIG_VARIABLE
            or _SERVICE_LINK.match(f"{name}={text}")
        ):
            continue
        key = known.get(name.replace("__", "_"))
        if key is None:
            raise InputError(f"The variable {name} is not a setting.{_hint(name, list(known))}")
        try:
            if text:
                values[key] = json.loads(text) if _is_structured(key) else text
        except ValueError:
            raise InputError(f"The variable {name} must hold JSON.") from None
    return values


def _variable(key: str) -> str:
    return "ACQ_" + key.replace(".", "_").upper()


def _is_structured(key: str) -> bool:
    return getattr(setting_keys()[key], "__origin__", None) in (dict, tuple)


def _flatten(tree: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key in setting_keys():
        value: Any = tree
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        if value is not None:
            yield key, value


def _put(tree: dict[str, Any], key: str, value: object) -> None:
    *sections, name = key.split(".")
    for section in sections:
        tree = tree.setdefault(section, {})
        if not isinstance(tree, dict):
            raise InputError(f"{section} must be a table. Write [{section}] and its keys below.")
    tree[name] = value


def _cache_remote_home(tree: dict[str, Any]) -> None:
    """Turn a home on S3 into ``artifacts_url``, with the user's cache folder as the home."""
    if is_url(tree.get("home")):
        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
        url = tree["artifacts_url"] = tree["home"]
        tree["home"] = cache / "acq" / fingerprint(url)


def _anchor_paths(tree: dict[str, Any], base: Path) -> None:
    """Make paths relative to the settings file absolute, so that Airflow's tasks find them too."""
    kinds = setting_keys()
    for key, value in list(_flatten(tree)):
        is_place = Path in (kinds[key], *get_args(kinds[key]))
        if is_place or key == "artifacts_url":
            check_scheme(key, value)
        if is_place and isinstance(value, str | Path):
            if not is_url(value):
                _put(tree, key, base / Path(value).expanduser())
            elif "@" in str(value):
                raise InputError(f"{key} has an @. Give credentials in AWS's variables, not here.")


def _describe(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    if problem["type"] == "extra_forbidden" or "[key]" in problem["loc"]:
        columns = [f"input.columns.{name}" for name in get_args(ColumnName)]
        return f"{key} is not a setting.{_hint(key, [*setting_keys(), *columns])}"
    if problem["type"] == "model_type":
        return f"{key} must be a table. Write [{key}] and its keys below."
    return f"Setting {key}: {problem['msg'].removeprefix('Value error, ')}."


def _hint(name: str, known: list[str]) -> str:
    nested = [key for key in known if key.endswith(f".{name}")]
    close = nested or difflib.get_close_matches(name, known, 1)
    return f" Did you mean {close[0]}?" if close else " docs/settings.md lists them."
