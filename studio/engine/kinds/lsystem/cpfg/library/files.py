"""The functions of C's stdio that cpfg offers."""

from pathlib import Path

from studio.engine.kinds.lsystem.cpfg.library.scanf import scanned
from studio.engine.kinds.lsystem.cpfg.printf import formatted
from studio.engine.language.source import Source


class Files:
    """A model's open files. None stays open between calls, so that a run can go back in time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._written: dict[int, Path] = {}
        self._read: dict[
            int, tuple[str, str, int]
        ] = {}  # the name, the text, and how far it is read
        self._opened = 0

    def printf(self, form: str, *values: float) -> int:
        """Print numbers by a format of C."""
        print(formatted(form, values), end="")
        return 0

    def fopen(self, name: str, mode: str) -> int:
        """Open a file beside the model to read ("r"), write ("w") or append ("a"), and number it."""
        path, number = self._folder / name, self._opened
        if mode[:1] not in ("r", "w", "a"):
            raise ValueError(f'a file is opened with "r", "w" or "a", not {mode!r}')
        with path.open(mode[0], encoding="utf-8"):
            self._opened += 1
        if mode[0] == "r":
            self._read[number] = name, Source.read(path).text, 0
        else:
            self._written[number] = path
        return number

    def fprintf(self, file: float, form: str, *values: float) -> int:
        """Like `printf`, to a file."""
        if file not in self._written:
            raise ValueError(f"no file {file:g} is open for writing")
        with self._written[int(file)].open("a", encoding="utf-8") as stream:
            stream.write(formatted(form, values))
        return 0

    def fscanf(self, file: float, form: str, *old: float) -> list[float]:
        """Read a number for each of `old`, by a format of C. Past the file's end, those are given back."""
        if file not in self._read:
            raise ValueError(f"no file {file:g} is open for reading")
        name, text, at = self._read[int(file)]
        new, at = scanned(form, len(old), text, at, name)
        self._read[int(file)] = name, text, at
        return [*new, *old[len(new) :]]

    def fflush(self, file: float) -> float:
        """Does nothing, since `fprintf` writes at once."""
        return file

    def fclose(self, file: float) -> int:
        """Close a file."""
        if (self._written.pop(int(file), None) or self._read.pop(int(file), None)) is None:
            raise ValueError(f"no file {file:g} is open")
        return 0
