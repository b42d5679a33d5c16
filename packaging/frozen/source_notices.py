"""Collect the notices in a library's source code, for a wheel that leaves them out.

In the unpacked source: `python source_notices.py FILE_OR_FOLDER... > licences/NAME.txt`.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

_CODE = {".c", ".cc", ".cpp", ".cxx", ".h", ".hpp", ".cl", ".proto", ".fbs"}
_NOT_BUILT = {"test", "tests", "perf", "doc", "samples", "java", "objc", "js", "cuda"}
_COMMENT = re.compile(r"/\*.*?\*/|(?:^[ \t]*//[^\n]*\n)+", re.S | re.M)
_HOLDER = re.compile(
    r"^.*(?:copyright\W+(?:c\W+)?(?:19|20)\d\d|copyright ?(?:\(c\)|©)).*$", re.I | re.M
)


def _comments(folder: Path) -> Iterator[tuple[Path, str]]:
    for file in sorted(folder.rglob("*")) if folder.is_dir() else [folder]:
        if file.suffix in _CODE and _NOT_BUILT.isdisjoint(file.relative_to(folder).parts):
            for comment in _COMMENT.findall(file.read_text("utf-8", "replace")):
                if _HOLDER.search(comment):
                    yield file, comment.rstrip()


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+", text.lower()))


def collect(paths: Iterable[Path]) -> str:
    """A licence file goes in whole. Of code, each comment with a copyright line goes in once, and
    one that differs from it only in such lines adds just those."""
    sections: dict[str, list[str]] = {}
    for path in paths:
        if path.is_file() and path.suffix not in _CODE:
            sections[str(path)] = [f"[{path.as_posix()}]\n", path.read_text("utf-8").rstrip()]
        for file, comment in _comments(path):
            terms = _words(_HOLDER.sub("", comment))
            section = sections.setdefault(terms, [f"[{file.as_posix()}]\n", comment])
            for line in _HOLDER.findall(comment):
                if _words(line) not in _words("\n".join(section)):
                    section.append(f"[Likewise {file.as_posix()}] {line.lstrip('/* ').strip()}")
    return "\n\n".join("\n".join(section) for section in sections.values()) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(collect(map(Path, sys.argv[1:])).encode())
