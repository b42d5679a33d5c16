# The one-folder build, for PyInstaller: python3 packaging/bootstrap.py build
import shutil
import sys
from pathlib import Path

from PyInstaller.depend.bindepend import get_imports
from PyInstaller.utils.hooks import collect_data_files, collect_submodules

HERE, WORK = Path(SPECPATH).resolve(), Path(workpath).resolve()
sys.path[:0] = [str(HERE / "frozen"), str(HERE.parent / "core")]

import contents
from icons import make_icons
from notices import write_notices
from shipped_kernels import compile_kernels
from slimming import slim
from trasluz import __version__

make_icons(contents.RESOURCES / "icon.svg", WORK)

analysis = Analysis(
    [str(HERE / "frozen" / "entry.py")],
    pathex=[str(package.parent) for package in contents.PACKAGES],
    hiddenimports=[
        *contents.own_modules(),
        # These libraries import their codecs by name.
        *collect_submodules("pydicom.pixels"),
        *(f"imagecodecs.{name}" for name in contents.CODECS),
    ],
    datas=[
        *contents.resource_files(),
        # The window finds this package's icon font, and does not import it.
        *collect_data_files("qtawesome", True, includes=["__init__.py", "fonts/*icons6-*"]),
        # The tables of the DICOM standard, without which it writes nothing.
        *collect_data_files("highdicom", includes=["_standard/*.json"]),
        # Not ReportLab's other fonts: one is under the GPL.
        *collect_data_files("reportlab", includes=["fonts/Vera*.ttf"]),
    ],
    excludes=contents.excluded_modules(),
    module_collection_mode=dict.fromkeys(contents.kernel_modules(), "pyz+py"),
)
files = contents.trim(
    analysis.binaries + analysis.datas, lambda binary: [name for name, _ in get_imports(binary)]
)
files, originals = slim(files, WORK / "slim")
notices = WORK / "THIRD-PARTY-NOTICES.txt"
write_notices(originals + analysis.pure + analysis.scripts, WORK, notices)
files += compile_kernels(WORK / "kernels")

archive = PYZ(analysis.pure)
icon = {"win32": str(WORK / "trasluz.ico"), "darwin": str(WORK / "trasluz.icns")}.get(sys.platform)
# Only Windows and macOS tell a program with a console from one without. A bundle starts the first.
programs = {"trasluz-window": False, "trasluz": True} if icon else {"trasluz": True}
executables = [
    EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)
    for name, console in programs.items()
]
folder = COLLECT(*executables, files, name="trasluz")

beside = [notices, contents.ROOT / "LICENSE"]
if sys.platform == "linux":
    beside += [HERE / "linux" / "install.sh", HERE / "linux" / "trasluz.desktop", WORK / "trasluz.png"]
for file in beside:
    shutil.copy(file, folder.name)

if sys.platform == "darwin":
    BUNDLE(
        *executables,
        files,
        [(file.name, str(file), "DATA") for file in beside],
        name="Trasluz.app",
        icon=icon,
        version=__version__,
        info_plist={
            "CFBundleExecutable": "trasluz-window",
            "LSBackgroundOnly": False,
            "NSHighResolutionCapable": True,
        },
    )
