"""What a read can raise. No message shows a password."""


class ReaderError(Exception):
    """Redis refused a command, or holds quotas that this reader cannot read."""


class BadUrlError(ReaderError, ValueError):
    """The URL or its login is wrong, so a retry cannot help."""


class NoAnswerError(ReaderError, ConnectionError):
    """Redis did not answer. A retry may succeed."""


class FailoverError(NoAnswerError):
    """Redis answers, but is between primaries or short of replicas. That passes."""
