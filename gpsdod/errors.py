"""The errors that reach a user as a message rather than a traceback."""


class GpsdodError(Exception):
    """A failure with a known cause. Commands exit with status 1."""


class InputError(GpsdodError):
    """Bad input or usage. The message names the file, the place and the cause. Exit status 2."""


class DeviceError(GpsdodError):
    """A device cannot be used now. The daemon closes it, backs off and opens it again."""
