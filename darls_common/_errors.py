"""Failures that a user can act on. Each message names the cause and the fix."""


class DarlsError(Exception):
    """A failure that the commands print without a traceback."""

    exit_code = 1


class InputError(DarlsError):
    """A file, option or request is wrong."""

    exit_code = 2


class UnreachableError(DarlsError):
    """A site did not answer in time."""

    exit_code = 3


class RefusedError(DarlsError):
    """A site's policy or access rules forbid the request."""

    exit_code = 4


class MismatchError(DarlsError):
    """A site's data or version, or a checkpoint, is not what the run began with."""

    exit_code = 5
