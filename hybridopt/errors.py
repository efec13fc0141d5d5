"""The errors and warnings that hybridopt raises on purpose."""


class InputError(ValueError):
    """A file, an array or an option is wrong, or the problem is too large. The message names the cause."""


class TooLargeError(InputError):
    """The work would need more memory than is free."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed. The message has the command that installs it."""


class NumericalError(ArithmeticError):
    """A method cannot go on in floating point. The best point so far is still returned."""


class InputWarning(UserWarning):
    """A file or a model could mean two things. The message says which was taken."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded."""


class CallbackError(Exception):
    """Carries an error in the user's own code past the handling of a method's failures."""
