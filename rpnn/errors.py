"""Errors that the command line reports as a message, without a traceback."""


class InputError(ValueError):
    """A mistake in a file, folder or option. The message names the place and the likely fix."""


class SweepError(RuntimeError):
    """A sweep or its logging could not go on. Results stored so far are kept."""
