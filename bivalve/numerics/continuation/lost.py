"""How floating-point continuation fails. `cause` selects the advice."""


class Lost(ArithmeticError):
    """The step was too long, or there is no orbit.

    `modes` is a value of --max-modes that would get further, if there is one.
    """

    cause = "other"

    def __init__(self, message: str, modes: int | None = None) -> None:
        super().__init__(message)
        self.modes = modes


class Tangled(Lost):
    """A mesh with other nodes may get past this place."""

    def __init__(self, message: str = "the surface bends too sharply") -> None:
        super().__init__(message)


class LeavesDomain(Lost):
    cause = "domain"

    def __init__(self, message: str = "the orbit leaves the domain of a function") -> None:
        super().__init__(message)


class Ends(Lost):
    """There is an orbit, but it is past what a proof may cost. A shorter step will not help for long."""

    cause = "modes"


class TooManyTriangles(Ends):
    cause = "size"


class EndsAtDomain(Ends):
    cause = "domain"


class FamilyEnds(Ends):
    """At a homoclinic loop or in a canard explosion: more modes would gain next to nothing in the parameters."""

    cause = "end"
