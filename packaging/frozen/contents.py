"""What goes into the frozen build, and what stays out."""

import ast
import re
import subprocess
import sys
import sysconfig
import tomllib
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path, PurePath

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

#: As PyInstaller lists a file: its place in the build, where it comes from, and its kind.
Entry = tuple[str, str, str]

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
RESOURCES = ROOT / "resources" / "trasluz_resources"
PACKAGES = (ROOT / "core" / "trasluz", ROOT / "app" / "trasluz_app", RESOURCES)

#: All under the LGPL. Some other modules of Qt are under the GPL alone.
QT_MODULES = {
    "Core", "Gui", "Widgets", "Svg", "OpenGL", "OpenGLWidgets", "DBus", "XcbQpa", "WaylandClient",
    "WlShellIntegration",
}  # fmt: skip
_QT_PLUGINS = re.compile(
    r"(lib)?(q(xcb|wayland(-generic)?|offscreen|windows|cocoa|svg|svgicon|jpeg|xdgdesktopportal)"
    r"|(compose|ibus)platforminputcontextplugin|xdg-shell|bradient|adwaita)\.\w+"
)
#: Qt needs these small libraries, and many Linux desktops lack one. The rest are the desktop's own.
_X11_HELPERS = re.compile(r"lib(xkbcommon|xcb-(cursor|icccm|image|keysyms|render-util|util|xkb))\b")

_UNUSED_MODULES = (
    # Under the GPL, or linked to a library that is.
    "readline", "_gdbm", "_dbm", "numba.np.ufunc.omppool",
    "tkinter", "_tkinter", "curses", "_curses", "_testcapi", "lib2to3",
    "_testinternalcapi", "numba.np.ufunc.tbbpool", "pyqtgraph.opengl", "pyqtgraph.examples",
    "PySide6.QtNetwork", "PySide6.QtTest", "PySide6.QtUiTools", "PySide6.QtDBus",
    "PIL._avif", "PIL._webp", "PIL._imagingtk", "scipy.io._fast_matrix_market._fmm_core",
)  # fmt: skip
#: The modules of imagecodecs for DICOM, PNG, colour profiles, and all that tifffile can decode.
CODECS = {
    "_shared", "_shared_cython", "_imcd", "_jpeg8", "_ljpeg", "_jpeg2k", "_jpegls", "_png", "_cms",
    "_ccitt", "_deflate", "_zlib", "_lzma", "_zstd", "_lerc", "_webp", "_jpegxl", "_jpegxr",
}  # fmt: skip
#: Large parts that a package can import on demand. Each stays out unless Trasluz's imports load it.
_OPTIONAL = (
    "scipy.optimize", "scipy.stats", "scipy.integrate", "scipy.interpolate", "scipy.signal",
    "scipy.sparse.csgraph", "skimage.restoration", "skimage.feature", "skimage.filters.rank",
    "networkx", "imageio",
)  # fmt: skip


def own_modules() -> dict[str, Path]:
    """All of them, since commands, panels, operations and contrast steps are found by name.

    PyInstaller lets `pkgutil` list the modules that it is given.
    """
    return {
        ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): file
        for package in PACKAGES
        for file in sorted(package.rglob("*.py"))
        if file.stem != "__main__"
    }


def kernel_modules() -> dict[str, Path]:
    """A compiled kernel is found by a digest of its source file, so these go in as source too."""
    compiled = re.compile(r"^\s*@(parallel\.)?(kernel|inline)\b", re.M)
    return {
        name: file
        for name, file in own_modules().items()
        if compiled.search(file.read_text("utf-8"))
    }


def resource_files() -> list[tuple[str, str]]:
    """What the wheel has besides code, each with the folder that it goes to: the manual, the
    translations, and the stubs from which lazy_loader reads a package's names."""
    wheel = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    return [(str(ROOT / folder), place) for folder, place in wheel["force-include"].items()] + [
        (str(file), str(file.parent.relative_to(package.parent)))
        for package in PACKAGES
        for file in sorted(package.rglob("*"))
        if file.is_file() and file.suffix not in (".py", ".pyc", ".typed")
    ]


def runtime_distributions() -> dict[str, metadata.Distribution]:
    """The dependencies in pyproject.toml, and theirs. No extra of Trasluz counts."""
    waiting = [(Requirement(line), "") for line in PROJECT["project"]["dependencies"]]
    found: dict[str, metadata.Distribution] = {}
    seen: set[tuple[str, str]] = set()
    while waiting:
        wanted, extra = waiting.pop()
        if wanted.marker and not wanted.marker.evaluate({"extra": extra}):
            continue
        name = canonicalize_name(wanted.name)
        found[name] = metadata.distribution(name)
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += [(Requirement(line), extra) for line in found[name].requires or ()]
    return found


def excluded_modules() -> list[str]:
    """Whatever else is installed stays out, however a library may try to import it."""
    wanted = {"trasluz", "pyinstaller", *runtime_distributions()}
    others = [
        module
        for module, owners in metadata.packages_distributions().items()
        if module.isidentifier()
        and module not in sys.stdlib_module_names
        and not wanted.intersection(map(canonicalize_name, owners))
    ]
    return [*others, *_UNUSED_MODULES, *sorted(set(_OPTIONAL) - _loaded_by_imports())]


def _loaded_by_imports() -> set[str]:
    """The modules that Trasluz's imports of scientific libraries load, wherever they stand."""
    statements = {
        ast.unparse(node)
        for file in own_modules().values()
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    wanted = re.compile(r"\w+ (scipy|skimage|networkx|imageio|curvelets|pywt)\b")
    code = "\n".join([*filter(wanted.match, statements), "import sys; print(*sys.modules)"])
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def is_python(source: str) -> bool:
    """Whether a file is the interpreter's or its standard library's."""
    path = Path(source).resolve()
    folders = [sysconfig.get_path("stdlib")] + [sys.base_prefix] * (sys.base_prefix != "/usr")
    return not is_installed(source) and (
        path.name.startswith("libpython")
        or any(path.is_relative_to(Path(folder).resolve()) for folder in folders)
    )


def is_installed(source: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(source).parts)


def trim(entries: list[Entry], links_of: Callable[[str], Iterable[str]]) -> list[Entry]:
    """Drop what PyInstaller's hooks collect and Trasluz does not use.

    `links_of` gives the names of the libraries that a binary loads.
    """
    python_needs = {
        name
        for _, source, kind in entries
        if kind in ("EXTENSION", "BINARY") and is_python(source)
        for name in links_of(source)
    }

    def wanted(place: str, source: str, kind: str) -> bool:
        path = PurePath(place)
        if path.parts[0] == "PySide6":
            return _wanted_of_qt(path)
        if path.parts[0] == "imagecodecs" and kind in ("EXTENSION", "BINARY"):
            return path.suffix in (".dll", ".dylib") or path.name.partition(".")[0] in CODECS
        if path.parts[:2] == ("pydicom", "data"):
            return "charset_files" not in path.parts
        if sys.platform == "linux" and kind == "BINARY":
            if is_installed(source) or is_python(source):
                return True
            return path.name in python_needs or bool(_X11_HELPERS.match(path.name))
        return True

    kept = [entry for entry in entries if wanted(*entry)]
    dropped = {PurePath(entry[0]) for entry in set(entries) - set(kept)}
    return [
        (place, source, kind)
        for place, source, kind in kept
        if kind != "SYMLINK" or PurePath(place).parent / source not in dropped
    ]


def _wanted_of_qt(path: PurePath) -> bool:
    if "plugins" in path.parts:
        return bool(_QT_PLUGINS.fullmatch(path.name))
    if "translations" in path.parts:
        language = path.stem.removeprefix("qtbase_")
        return language == "en" or (RESOURCES / "locale" / language).is_dir()
    if module := re.search(r"Qt6?([A-Z]\w+)\.", path.as_posix()):
        return module[1] in QT_MODULES
    return path.name != "opengl32sw.dll"
