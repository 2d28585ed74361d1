"""The errors that the packages raise for a caller's mistake."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and the command line prints it as it is."""


class MissingExtraError(ImportError):
    """A feature needs an optional extra that is not installed."""

    @classmethod
    def of(cls, feature: str, extra: str) -> "MissingExtraError":
        return cls(f'{feature} needs the `{extra}` extra: in the checkout, run pip install ".[{extra}]"')
