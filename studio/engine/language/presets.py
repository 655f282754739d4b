"""Presets: named sets of values for a model's parameters."""

from studio.engine.core.errors import ModelError
from studio.engine.language import bookmarks
from studio.engine.language.parameters import Value, find_parameters, with_value
from studio.engine.language.source import Source


def read_preset(source: Source, name: str) -> dict[str, Value]:
    """The values of a preset. Raises ModelError at its line if it does not suit the model."""
    values, known = bookmarks.read(source, "preset", name), find_parameters(source)
    for key, value in values.items():
        if key not in known:
            raise bookmarks.fault(source, "preset", name, f"sets {key}, which is not a parameter")
        now = known[key].value
        numeric = isinstance(now, int | float) and not known[key].choices
        if not isinstance(value, int | float if numeric else Value):
            wanted = "a number" if numeric else "a number or a string"
            raise bookmarks.fault(source, "preset", name, f"must give {key} {wanted}")
    return values


def preset_in_use(source: Source) -> str | None:
    """The fullest of the presets whose values the parameters now have."""
    known, matching = find_parameters(source), {}
    for name in bookmarks.names(source, "preset"):
        try:
            values = read_preset(source, name)
        except ModelError:
            continue
        if all(known[key].value == value for key, value in values.items()):
            matching[name] = len(values)
    return max(matching, key=matching.__getitem__, default=None)


def with_preset_applied(source: Source, name: str) -> str:
    text = source.text
    for key, value in read_preset(source, name).items():
        text = with_value(text, key, value)
    return text


def with_preset_saved(source: Source, name: str) -> str:
    """The text, with the present values of all its parameters under that name."""
    values = {p.name: p.value for p in find_parameters(source).values() if p.value is not None}
    return bookmarks.with_bookmark(source.text, "preset", name, values)
