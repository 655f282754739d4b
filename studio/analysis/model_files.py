"""A model in a form that can be sent to other processes, with the files that it needs."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from studio.engine import loading
from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_named, kind_names, kind_of
from studio.engine.language.parameters import allow_overrides
from studio.engine.language.source import Source
from studio.engine.loading import locate
from studio.engine.simulation import Simulation

_IMPORT = re.compile(r"(?m)(?:\bfrom[ \t]+\.*([\w.]*)[ \t]+)?\bimport[ \t]+([\w., \t]+)")
_PASTE = re.compile(r"(?m)^[ \t]*(?:%pastefile|%pastemodule|lpyimport)[ \t]+([^\n#]*[^\s#])")
# A string, and the mode after it if it names a file that the model writes.
_STRING = re.compile(r"""(["'])([^"'\n]{1,250})\1(\s*,\s*(?:mode\s*=\s*)?["'][wax][bt+]*["'])?""")


class TrunkStage(NamedTuple):
    """A stretch of the run that a branch shares: its text and seed, and the step at which it ends."""

    text: str
    seed: int
    until: int


@dataclass(frozen=True)
class ModelSpec:
    """A model that has not been started: the name of its kind, and its text."""

    kind: str
    source: Source
    trunk: tuple[TrunkStage, ...] = ()  # of a branch, whose own text holds after these

    @classmethod
    def of(cls, model: "AnyModel") -> "ModelSpec":
        if isinstance(model, ModelSpec):
            return model
        path = locate(model).absolute()
        return cls(kind_of(path).name, Source.read(path))

    def start(self, parameters: Mapping[str, Any], seed: int) -> Simulation:
        """The model at its first step or, for a branch, at the step where it takes over."""
        kind, shared = kind_named(self.kind), None
        for text, own_seed, until in self.trunk:
            stage = loading.start(kind, Source(text, self.source.path), {}, own_seed)
            shared = shared.branch(stage) if shared else stage
            shared.seek(until)
        simulation = loading.start(kind, self.source, parameters, seed)
        return shared.branch(simulation) if shared else simulation

    def check(self, parameters: Iterable[str]) -> None:
        """Raises ModelError for what would fail in every run. It runs none of the model."""
        allow_overrides(self.source, dict.fromkeys(parameters))
        for found in kind_named(self.kind).diagnose(self.source):
            if found.severity == "error":
                raise ModelError(found.message, found.line, found.column, self.source.path)

    def helper_files(self, values: Iterable[Any] = ()) -> dict[Path, bytes]:
        """The modules that it imports from its folder, and the files that its strings name.

        `values` are those given to its parameters, which may name files too.
        """
        if self.source.path is None:
            return {}
        own = Path(os.path.abspath(self.source.path))
        folders, found = {own.parent: None}, dict[Path, bytes]()
        names = dict.fromkeys(value for value in values if isinstance(value, str))
        names |= dict.fromkeys(_names_in(self.source.text))
        names |= dict.fromkeys(
            os.path.relpath(p, own.parent) for p in kind_named(self.kind).side_files(own)
        )
        tried: set[Path] = set()
        while paths := {folder / name for folder in folders for name in names} - tried:
            tried |= paths
            for path in map(Path, map(os.path.normpath, paths)):
                with suppress(OSError, ValueError):
                    if path.is_dir() and len(folders) < 50:
                        folders[path] = None
                    elif path.is_file() and path != own and path not in found:
                        found[path] = path.read_bytes()
                        if path.suffix == ".v":  # cpfg's view, which names files without quotes
                            names |= dict.fromkeys(
                                re.findall(r"[^\s,:]+\.\w+", found[path].decode(errors="replace"))
                            )
                        if path.suffix[1:] in ("py", *kind_names()):
                            folders[path.parent] = None
                            names |= dict.fromkeys(_names_in(found[path].decode(errors="replace")))
            # Going up from each folder found would never end.
            folders = {f: None for f in folders if len(f.parts) >= len(own.parts) - 3}
        return dict(sorted(found.items()))

    def bundle(self, values: Iterable[Any] = ()) -> "ModelBundle":
        own = Path(os.path.abspath(self.source.path or f"model.{self.kind}"))
        helpers = self.helper_files(values)
        root = os.path.commonpath([own.parent, *helpers])
        files = {path.relative_to(root).as_posix(): data for path, data in helpers.items()}
        return ModelBundle(
            self.kind, self.source.text, own.relative_to(root).as_posix(), files, self.trunk
        )


AnyModel = ModelSpec | str | PathLike[str]


def _names_in(text: str) -> Iterator[str]:
    """Relative paths that a text may refer to. Those that are no file are ignored later.

    It scans the text, since the files found are part of the fingerprint of every saved sweep.
    """
    for package, listed in _IMPORT.findall(text):
        for name in re.findall(r"(?:^|,)\s*([\w.]+)", listed):
            parts = [part for part in f"{package}.{name}".split(".") if part]
            for depth in range(1, len(parts) + 1):
                yield "/".join(parts[:depth]) + ".py"
                yield "/".join(parts[:depth]) + "/__init__.py"
    for name in _PASTE.findall(text):
        yield from (name, f"{name}.lpy", name.replace(".", "/") + ".lpy")
    for _, name, mode in _STRING.findall(text):
        if not mode and not os.path.isabs(name):
            yield from (name, f"{name}.py")


@dataclass(frozen=True)
class ModelBundle:
    """A model and its helper files, by their paths below a common folder."""

    kind: str
    text: str
    name: str
    files: dict[str, bytes]
    trunk: tuple[TrunkStage, ...] = ()

    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.kind, self.text, list(self.files))).encode())
        for data in self.files.values():
            digest.update(hashlib.sha256(data).digest())
        for stage in self.trunk:
            digest.update(repr(tuple(stage)).encode())
        return digest.hexdigest()

    def unpack(self, folder: Path) -> ModelSpec:
        for name, data in {**self.files, self.name: self.text.encode()}.items():
            path = folder / PurePosixPath(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        return ModelSpec(self.kind, Source(self.text, folder / self.name), self.trunk)
