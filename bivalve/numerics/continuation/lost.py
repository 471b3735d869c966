"""How floating-point continuation fails."""


class Lost(ArithmeticError):
    """The step was too long, or there is no orbit."""


class Ends(Lost):
    """There is an orbit, but it is past what a proof may cost. A shorter step will not help for long."""
