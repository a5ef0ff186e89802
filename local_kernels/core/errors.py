"""Errors that the caller can put right. Their text names the cause and the way out."""


class InputError(ValueError):
    """The input or an option cannot be used as given."""


class LimitError(InputError):
    """The graph is past a stated limit of size or work."""


class ConvergenceError(RuntimeError):
    """A numerical solver did not converge, so there is no answer to give."""
