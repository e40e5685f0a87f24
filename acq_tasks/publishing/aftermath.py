"""Tell in each failure which version is live. Only Redis knows: the fault may follow the switch."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from acq_tasks.configuration.settings import Settings
from acq_tasks.core.errors import AcqError, UnavailableError

_TIMEOUT_SECONDS = 2


@contextmanager
def reporting_live_version(settings: Settings) -> Iterator[None]:
    """End the message of a failure in the block with the live version."""
    try:
        yield
    except AcqError as error:
        separator = "\n" if "\n" in str(error) else " "
        error.args = (f"{error}{separator}{_live_version_note(settings)}",)
        raise
    except OSError as error:
        raise UnavailableError(f"{error}. {_live_version_note(settings)}") from None


def _live_version_note(settings: Settings) -> str:
    # Imported here, so that work which succeeds does not load redis-py for this.
    from acq_tasks.publishing.access import reading

    with suppress(AcqError, OSError):
        live = None
        if settings.redis.url or settings.redis.connection or (settings.home / "redis").exists():
            with reading(settings, _TIMEOUT_SECONDS) as client:
                live = client.live_version()
        return f"At that time, {f'version {live}' if live else 'no version'} was live."
    return "Redis could not be asked which version is live; see `acq status`."
