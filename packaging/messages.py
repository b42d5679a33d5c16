"""List the text that the window can show and that a language's catalogue lacks.

    python packaging/messages.py es [PATH ...]

It prints a line for each: the place, a tab, and the English as a JSON string. Add it to a file in
resources/trasluz_resources/translations/es/, with null if users never see it.
"""

import ast
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from pydicom.datadict import keyword_dict

ROOT = Path(__file__).resolve().parent.parent
SOURCES = (ROOT / "core" / "trasluz", ROOT / "app" / "trasluz_app")
TRANSLATIONS = ROOT / "resources" / "trasluz_resources" / "translations"

#: Two words in a row, a capitalised word alone, or a word beside a part that varies.
_WORDY = re.compile(
    r"[A-Za-z]{2}[,;:]? [A-Za-z]|^&?[A-Z]&?[a-z][a-z&-]+\b(?![A-Z_])|\} [a-z]{3}|[a-z]{3}:? \{"
)


def _template(node: ast.JoinedStr) -> str:
    fields = iter(range(99))
    return "".join(
        str(part.value) if isinstance(part, ast.Constant) else f"{{{next(fields)}}}"
        for part in node.values
    )


def _strings(node: ast.AST) -> Iterator[tuple[int, str]]:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.JoinedStr):
        yield node.lineno, _template(node)
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                yield from _strings(part.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    else:
        for field, value in ast.iter_fields(node):
            for child in value if isinstance(value, list) else [value]:
                # An annotation holds text only if it declares a parameter.
                quoted_type = field in ("annotation", "returns") and not isinstance(
                    child, ast.Subscript
                )
                if isinstance(child, ast.AST) and not quoted_type:
                    yield from _strings(child)


def literals(*paths: Path) -> dict[str, str]:
    """Every string of the engine and the window as a template, with a place where it stands."""
    found: dict[str, str] = {}
    for path in paths or SOURCES:
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            if "cli" not in file.relative_to(ROOT).parts:
                for line, text in _strings(ast.parse(file.read_text(encoding="utf-8"))):
                    found.setdefault(text, f"{file.relative_to(ROOT).as_posix()}:{line}")
    return found


def messages(*paths: Path) -> dict[str, str]:
    """Those that look like words for people. A catalogue may hold any of the others too."""
    return {
        text: place
        for text, place in literals(*paths).items()
        if _WORDY.search(text)
        and text not in keyword_dict
        and not text.startswith(("Ctrl+", "trasluz."))
    }


def catalogue(language: str) -> dict[str, str | None]:
    entries: dict[str, str | None] = {}
    for file in sorted((TRANSLATIONS / language).glob("*.json")):
        entries |= json.loads(file.read_text(encoding="utf-8"))
    return entries


if __name__ == "__main__":
    known = catalogue(sys.argv[1])
    for text, place in messages(*(Path(word).resolve() for word in sys.argv[2:])).items():
        if text not in known:
            print(f"{place}\t{json.dumps(text, ensure_ascii=False)}")
