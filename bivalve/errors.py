"""The ways in which bivalve says no."""


class InputError(ValueError):
    """Bad input or set-up. The message names the cause and a remedy; the command exits with 2."""


class NotProven(ArithmeticError):
    """A test did not pass. That means unknown, not false; the message names the condition."""


class OutsideDomain(NotProven):
    """The orbit comes too near the edge of a function's domain."""
