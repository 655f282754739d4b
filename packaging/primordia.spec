"""The self-contained application: pyinstaller packaging/primordia.spec

The Linux build is tested by packaging/check.py. The Windows and macOS settings are untried.
"""

import importlib.util
import py_compile
import re
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

ROOT = Path(SPECPATH).parent
sys.path.insert(0, str(ROOT))

from studio.app.startup import ICON
from studio.engine.core.version import __version__
from studio.engine.kinds.registry import kind_named, kind_names

# A model is a Python program, and may import more than the studio does.
UNWANTED = {
    "antigravity", "ensurepip", "idlelib", "lib2to3", "pydoc_data", "test", "this", "tkinter",
    "_tkinter", "turtle", "turtledemo", "venv",
}  # fmt: skip
standard = [
    module
    for name in sorted(sys.stdlib_module_names - UNWANTED)
    if not name.startswith("_") and (spec := importlib.util.find_spec(name))
    for module in (collect_submodules(name) if spec.submodule_search_locations else [name])
    if not re.search(r"\.(tests?|__main__)\b", module)
]
scientific = [
    module
    for name in ("numpy", "scipy")
    for module in collect_submodules(name, lambda m: not re.search(r"\.(tests|f2py|_pyinstaller)\b", m))
]
# Some public modules, such as studio.organs, are imported only by models.
public = [f"studio.{path.stem}" for path in (ROOT / "studio").glob("[!_]*.py")]
# The engine's process is this program again, and finds its entry point by name, in a pickle.
engine = [*collect_submodules("studio.backend"), "psutil"]
# These libraries import their parts by name.
plugins = [*collect_submodules("OpenGL.platform"), *collect_submodules("cmap.data"), *collect_submodules("embreex")]
manual = "studio/resources/manual"

analysis = Analysis(
    [str(ROOT / "packaging" / "entry.py")],
    pathex=[str(ROOT)],
    hiddenimports=[*standard, *scientific, *public, *engine, *plugins, "studio.app.viewer.process"],
    datas=[
        (str(ROOT / "resources"), "studio/resources"),
        (str(ROOT / "README.md"), manual),
        (str(ROOT / "CONTRIBUTING.md"), manual),
        (str(ROOT / "CITATION.cff"), manual),
        (str(ROOT / "LICENSE"), manual),
        (str(ROOT / "docs" / "*.md"), f"{manual}/docs"),
        *((str(ROOT / "docs" / part), f"{manual}/docs/{part}") for part in ("guides", "images", "reference")),
        *collect_data_files("cmap"),
        *collect_data_files("lark"),
        *collect_data_files("reportlab"),
        *collect_data_files("trimesh"),
        *copy_metadata("primordia", recursive=True),  # with the libraries' licences
    ],
    excludes=[*UNWANTED, "dask", "distributed", "hypothesis", "IPython", "matplotlib", "mypy", "pytest"],
    module_collection_mode={"studio": "py"},  # Numba's cache needs the kernels' source files
)

# Without this, the source would be compiled at every start.
for name, source, _ in list(analysis.datas):
    if name.endswith(".py") and Path(name).parts[0] == "studio":
        cached, unchecked = importlib.util.cache_from_source(name), py_compile.PycInvalidationMode.UNCHECKED_HASH
        compiled = py_compile.compile(source, f"{workpath}/cached/{cached}", name, True, invalidation_mode=unchecked)
        analysis.datas.append((cached, compiled, "DATA"))

# The system's graphics driver is loaded into the process, and needs the system's own versions.
SYSTEM = r"lib(stdc\+\+|gcc_s|GL|GLX|GLdispatch|EGL|OpenGL|glapi|drm|gbm|X11|X11-xcb|xcb|xcb-(dri\d|glx)|wayland-\w+|fontconfig|expat|z)\.so"
analysis.binaries = [entry for entry in analysis.binaries if not re.match(SYSTEM, entry[0])]

archive = PYZ(analysis.pure)


def program(name, console):
    icon = None if sys.platform == "linux" else str(ICON)
    return EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)


programs = [program("primordia", console=sys.platform != "darwin")]
if sys.platform == "win32":  # where a program either always has a console or never
    programs.append(program("primordia-studio", console=False))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="primordia")

if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="Primordia.app",
        icon=str(ICON),
        bundle_identifier="org.primordia.studio",
        version=__version__,
        info_plist={
            "NSHighResolutionCapable": True,
            "CFBundleDocumentTypes": [
                {
                    "CFBundleTypeName": kind_named(name).title,
                    "CFBundleTypeExtensions": [name],
                    "CFBundleTypeRole": "Editor",
                }
                for name in kind_names()
            ],
        },
    )
