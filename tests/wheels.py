"""A tiny package, for the tests of installing."""

import zipfile

_FILES = {
    "{name}.py": "HEIGHT = 7\n",
    "{name}-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
    "{name}-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    "{name}-1.0.dist-info/RECORD": "",
}


def offline_index(folder, name):
    """Builds the wheel, and gives the variables with which pip takes it alone, into `site`."""
    for part in ("wheels", "site"):
        (folder / part).mkdir()
    with zipfile.ZipFile(folder / "wheels" / f"{name}-1.0-py3-none-any.whl", "w") as wheel:
        for path, text in _FILES.items():
            wheel.writestr(path.format(name=name), text.format(name=name))
    return {
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(folder / "wheels"),
        "PIP_TARGET": str(folder / "site"),
    }
