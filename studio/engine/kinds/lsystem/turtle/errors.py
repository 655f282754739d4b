"""The error that the turtle raises."""


class TurtleError(Exception):
    """A module that cannot be drawn, at a position in the modules given; -1 if at none."""

    def __init__(self, message: str, position: int = -1) -> None:
        super().__init__(message)
        self.position = position
