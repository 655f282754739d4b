"""A bag of attributes, the usual parameter of a module in larger models."""

import builtins
import copy
from typing import Any


class ParameterSet:
    def __init__(self, **values: Any) -> None:
        self.__dict__.update(values)

    def __repr__(self) -> str:
        values = ",".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({values})"

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self, name, value)

    def __delitem__(self, name: str) -> None:
        delattr(self, name)

    def __contains__(self, name: str) -> bool:
        return builtins.hasattr(self, name)

    hasattr = __contains__

    def get(self, name: str, defaultvalue: Any = None) -> Any:
        return getattr(self, name, defaultvalue)

    def set(self, **values: Any) -> None:
        vars(self).update(values)

    def setdefault(self, *pairs: Any, **defaults: Any) -> None:
        """Give values to the missing attributes, as keywords or as name, value, name, value."""
        for name, value in [*zip(pairs[::2], pairs[1::2], strict=True), *defaults.items()]:
            if name not in self:
                self[name] = value

    def rename(self, old: str, new: str) -> None:
        self[new] = vars(self).pop(old)

    def parameter_names(self) -> list[str]:
        return list(vars(self))

    def copy(self, deep: bool = True) -> "ParameterSet":
        return (copy.deepcopy if deep else copy.copy)(self)
