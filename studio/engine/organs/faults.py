"""What can be wrong with an organ. The simulation adds the line and the time."""


class OrganError(Exception):
    def __init__(self, message: str, module: str, origin: int = -1, label: str = "") -> None:
        super().__init__(message)
        self.module = module  # the name of the module at fault
        self.origin = origin  # its row in the string, or that of the module that drew it
        self.label = label  # an organ's name
