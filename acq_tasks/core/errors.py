"""Errors meant for people: each message says what, where, and what to do."""


class AcqError(Exception):
    """Shown as a message, with no traceback."""


class InputError(AcqError, ValueError):
    """The data, settings or arguments are wrong, so a retry cannot help."""


class MissingDayError(InputError):
    """The log does not reach the day before the run's, yet."""


class UnavailableError(AcqError, ConnectionError):
    """A server did not answer. A retry may succeed."""
