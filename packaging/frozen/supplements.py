"""What the wheels leave unsaid about their code. `licences/README.md` says how to review it."""

from typing import NamedTuple


class Supplement(NamedTuple):
    #: The release whose binaries or source code were read.
    reviewed: str
    note: str
    #: Files in `licences`, without their ending.
    texts: tuple[str, ...] = ()


_QT = """Trasluz uses Qt and Qt for Python (PySide6, Shiboken6), copyright The Qt Company Ltd. and
other contributors, unmodified, under the GNU Lesser General Public License, version 3. That
licence and the GNU General Public License that it adds to both follow. The libraries are separate
files in the folders PySide6 and shiboken6. You may replace them with a compatible version of your
own, and reverse engineer Trasluz in order to debug such a change. Their source code is at
  https://download.qt.io/official_releases/qt/
  https://download.qt.io/official_releases/QtForPython/
The third-party code inside Qt is credited at https://doc.qt.io/qt-6/licenses-used-in-qt.html.
Qt-base, Qt-SVG and Qt-Wayland are its notices as Debian collected them for Qt 6.4, with those of
some files that are not here. The texts after them add what those lack for Qt 6.12. Newer notices
of libjpeg-turbo and libpng are given under imagecodecs.
This software is based in part on the work of the Independent JPEG Group and of the FreeType Team.
On Linux Qt comes with ICU, copyright Unicode, Inc., under the Unicode licence below. Some of ICU's
data has been left out."""

_ITK = """It contains the Insight Toolkit (ITK) 5.4, its modules GenericLabelInterpolator,
LabelErodeDilate and SimpleITKFilters, and elastix, all under the Apache License 2.0. The notices of
the libraries that come with them follow, as Debian collected them for ITK 5.2 and for each library.
Those of CharLS, libjpeg, libpng, libtiff, OpenJPEG, zlib-ng and a later HDF5 are given under
imagecodecs. GDCM includes librle, Copyright (c) 2014 Mathieu Malaterre. elastix includes toml++,
and is built without the ANN library that its notice names.
This software is based in part on the work of the Independent JPEG Group.
The source code of Eigen, under the Mozilla Public License 2.0, is at
https://gitlab.com/libeigen/eigen, and as ITK has it, at
https://github.com/InsightSoftwareConsortium/ITK.
On Linux the library's table of relocations has been packed; its code is unchanged."""

_OPENCV = """Its notices are those of all its wheels. On Linux for x86-64 this build leaves out
FFmpeg, the AV1 and VP9 codecs and OpenCV's own OpenBLAS: the small files that bear their names
hold none of their code. Elsewhere FFmpeg's libraries, under the GNU Lesser General Public License,
are files that you may replace. Their source code is at https://ffmpeg.org/releases/.
OpenCV-third-party.txt adds the notices in the source code of this release, some of them for files
that are not compiled in.
This software is based in part on the work of the Independent JPEG Group."""

_CODECS = """Its notices are those of all its codecs, of which only some are here. libjxl contains
Highway, and skcms, Copyright (c) 2018 Google Inc., under the BSD 3-Clause licence, whose terms are
those of LICENSE-libwebp.
This software is based in part on the work of the Independent JPEG Group."""

_HEIF = """It comes with libheif and libde265, copyright Dirk Farin and struktur AG, under the GNU
Lesser General Public License, version 3, as separate files that you may replace. Their source code
is at https://github.com/strukturag/libheif and https://github.com/strukturag/libde265."""

SUPPLEMENTS = {
    "pyside6-essentials": Supplement("6.12.1", _QT, (
        "LGPL-3.0", "GPL-3.0", "Qt-base", "Qt-SVG", "Qt-Wayland", "Qt-credits", "Wayland-protocols",
        "HarfBuzz", "AGLFN", "Imlib2", "X11", "AFL-2.1", "Apache-2.0", "CC0-1.0", "Unicode", "ICU",
    )),
    "shiboken6": Supplement("6.12.1", (
        "Part of Qt for Python; see PySide6_Essentials. It has code adapted from Python 3.7,\n"
        "Copyright 2001-2018, Python Software Foundation, whose licence is given under Python."
    ), ("LGPL-3.0",)),
    "simpleitk": Supplement("2.6.0", _ITK, (
        "ITK-NOTICE", "ITK-licences", "ITK-third-party", "elastix-NOTICE", "tomlplusplus", "GDCM",
        "HDF5", "MINC", "NIfTI", "libLBFGS", "double-conversion",
    )),
    "opencv-python-headless": Supplement("5.1.0.95", _OPENCV, ("OpenCV-third-party",)),
    "imagecodecs": Supplement("2026.3.6", _CODECS),
    "scipy": Supplement("1.17.1", (
        "SciPy-third-party.txt adds the notices in the source code of this release."
    ), ("SciPy-third-party",)),
    "msgspec": Supplement("0.23.0", (
        "It has code from Ryu, Wuffs and yyjson, and from musl, copyright Rich Felker and\n"
        "others, under the MIT licence."
    ), ("msgspec-third-party", "Apache-2.0", "MIT")),
    "llvmlite": Supplement("0.50.0", (
        "It contains LLVM, whose terms are in LICENSE.thirdparty. The notices of other code\n"
        "inside LLVM follow as Debian collected them for LLVM 19."
    ), ("LLVM-third-party",)),
    "isal": Supplement("1.9.1", "It contains Intel's ISA-L, whose terms are in isa-l/LICENSE."),
    "pillow": Supplement("13.0.0", (
        "This software is based in part on the work of the Independent JPEG Group and of the\n"
        "FreeType Team. The notice of zlib-ng is given under imagecodecs."
    )),
    "pyjpegls": Supplement("1.5.1", (
        "Copyright the authors of pyjpegls and CharPyLS. It contains CharLS, Copyright (c) Team\n"
        "CharLS, whose licence is given under imagecodecs."
    ), ("MIT",)),
    "qtawesome": Supplement("1.4.2", (
        "Only its font Material Design Icons is used, under the Apache License 2.0."
    ), ("Apache-2.0",)),
    "pi-heif": Supplement("1.4.0", _HEIF, ("LGPL-3.0", "GPL-3.0")),
    "pyinstaller": Supplement("6.22.3", (
        "Only its launcher and start-up hooks are here. The launcher's exception, below, lets it\n"
        "be distributed with a program under any terms."
    )),
}  # fmt: skip
