"""The errors that the packages raise for a caller's mistake."""

from gymnasium.error import ResetNeeded


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and the command line prints it as it is."""


class UnknownKeywordError(InputError, TypeError):
    """An env got a keyword that it does not know. TorchRL tries keywords out, and looks for this type and wording."""


class MissingExtraError(ImportError):
    """A feature needs an optional extra that is not installed."""

    @classmethod
    def of(cls, feature: str, extra: str) -> "MissingExtraError":
        """Return the error which says that `feature` needs `extra`, and how to install it."""
        return cls(f'{feature} needs the `{extra}` extra: in the checkout, run pip install ".[{extra}]"')


class EpisodeOverError(InputError, ResetNeeded):
    """`step` was called with no episode in play."""

    def __init__(self, message: str = "no episode is in play: call reset() before step()") -> None:
        super().__init__(message)
