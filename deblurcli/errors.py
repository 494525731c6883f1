"""The errors that users are meant to see. Anything else that is raised is a bug."""


class DeblurError(Exception):
    """A failure whose message names the cause in the user's terms."""


class SettingsError(DeblurError, ValueError):
    """A bad preset, flag or kernel. The command exits with status 2."""


class InputError(DeblurError, ValueError):
    """An image that cannot be read, restored or written. It fails alone."""


class DivergedError(DeblurError):
    """A solve whose iterates blew up."""


class ComplexValuesError(InputError):
    """The file was read, but holds complex numbers."""
