"""L-Py's saved options. Those that tune only its own implementation are accepted and unused."""

from typing import Any

_SWITCH = ("Disabled", "Enabled")
_CHOICES = {
    "Module declaration": ("On the fly", "Mandatory"),
    "Module inheritance": _SWITCH,
    "String matching": (
        "As String",
        "As AxialTree",
        "As Multi-level AxialTree",
        "As Multiscale AxialTree",
    ),
    "Early return when no matching": _SWITCH,
    "Axiom decomposition": _SWITCH,
    "Warning with Turtle inconsistency": _SWITCH,
}


class LpyOptions(dict[str, int]):
    """The number of the chosen alternative, for each option by its name."""

    def __init__(self) -> None:
        super().__init__(dict.fromkeys(_CHOICES, 0))
        self.update({"String matching": 1, "Warning with Turtle inconsistency": 1})

    def setSelection(self, name: str, value: Any) -> bool:
        choices = _CHOICES.get(name, ())
        if value in choices:
            value = choices.index(value)
        if isinstance(value, str) or (choices and value not in range(len(choices))):
            return False
        self[name] = int(value)
        return True

    def changed(self) -> dict[str, int]:
        """The options that have been given another value than their default."""
        return dict(item for item in self.items() if item not in LpyOptions().items())

    def find(self, name: str) -> "LpyOption":
        return LpyOption(self, name)

    def getSelection(self, name: str) -> int:
        return self[name]


class LpyOption:
    """One option, as `options.find(name)` gives it."""

    def __init__(self, options: LpyOptions, name: str) -> None:
        self._options, self.name = options, name

    def currentValue(self) -> str:
        return _CHOICES.get(self.name, _SWITCH)[self._options.get(self.name, 0)]

    def activateSelection(self) -> None:
        """A selection is active as soon as it is set."""
