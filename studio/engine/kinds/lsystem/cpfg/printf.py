"""C's `printf` formats, for printing and for labels."""

import re

_CONVERSION = re.compile(r"%(?:%|[-+ #0-9.]*[lL]?[a-zA-Z])")


def formatted(form: str, values: tuple[float, ...]) -> str:
    """What `printf` would write. As in C, values beyond the format's are left out."""
    count = sum(conversion != "%%" for conversion in _CONVERSION.findall(form))
    if len(values) < count:
        raise ValueError(f"the format {form!r} takes {count} numbers, not {len(values)}")
    return form % values[:count]
