"""The error that bad input raises, and the check that every named option goes through."""

from collections.abc import Sequence


class FitError(ValueError):
    """The input cannot be fitted. The message names the cause and says what to do."""


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raise a `FitError` that lists the choices, unless `value` is one of them."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise FitError(f"Unknown {name} {value!r}. Use one of {listed}.")
