"""L-Py's parameter sets."""

import builtins
import copy
import importlib
import math
from typing import Any

from studio.engine.model import runtime
from studio.engine.model.quick_copy import deepcopy


class ParameterSet:
    """A bag of attributes, the usual parameter of a module in larger models."""

    def __init__(self, **values: Any) -> None:
        self.__dict__.update(values)

    def __repr__(self) -> str:
        values = ",".join([f"{name}={value!r}" for name, value in vars(self).items()])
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
        """The value of a name, or the default if there is none."""
        return getattr(self, name, defaultvalue)

    def set(self, **values: Any) -> None:
        """Set several values, given as keywords."""
        vars(self).update(values)

    def setdefault(self, *pairs: Any, **defaults: Any) -> None:
        """Give values to the missing attributes, as keywords or as name, value, name, value."""
        for name, value in [*zip(pairs[::2], pairs[1::2], strict=True), *defaults.items()]:
            if name not in self:
                self[name] = value

    def rename(self, old: str, new: str) -> None:
        """Give a value another name."""
        self[new] = vars(self).pop(old)

    def parameter_names(self) -> list[str]:
        """The names of the values."""
        return list(vars(self))

    def copy(self, deep: bool = True) -> "ParameterSet":
        """A copy, of the values too if `deep`."""
        return (deepcopy if deep else copy.copy)(self)


def _rows() -> list["TableParameterSet"]:
    model = runtime.current()
    return model.extras.setdefault("parameter table", []) if model else _rows_outside_any_model


_rows_outside_any_model: list["TableParameterSet"] = []


class TableParameterSet(ParameterSet):
    """A parameter set that is also a row of its model's table, in the place `uid`."""

    __slots__ = ("uid",)

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.uid = len(_rows())
        _rows().append(self)


def get_table() -> Any:
    """A pandas DataFrame or, without pandas, a dict of columns. A missing value is NaN."""
    names = dict.fromkeys(name for row in _rows() for name in vars(row))
    columns = {name: [vars(row).get(name, math.nan) for row in _rows()] for name in names}
    try:
        return importlib.import_module("pandas").DataFrame(columns)
    except ImportError:
        return columns


def init_table() -> None:
    """Empty the model's table of parameter sets."""
    _rows().clear()


TABLE_NAMES = {
    "TableParameterSet": TableParameterSet,
    "get_table": get_table,
    **dict.fromkeys(("init_table", "init_dict_table"), init_table),
}
