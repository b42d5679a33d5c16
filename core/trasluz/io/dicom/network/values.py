"""Text to and from a server, without pydicom's checks, whose warnings would quote it."""

import re

from pydicom import config
from pydicom.charset import TEXT_VR_DELIMS, decode_bytes, python_encoding
from pydicom.datadict import dictionary_VR
from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset

_UID = re.compile(r"[0-9A-Za-z][0-9A-Za-z.-]{0,63}")


def is_uid(value: str) -> bool:
    """Lenient, as archives hold faulty UIDs; but never a wildcard, a list or empty."""
    return bool(_UID.fullmatch(value))


def identifier(level: str, **keys: str) -> Dataset:
    dataset = Dataset()
    dataset.QueryRetrieveLevel = level
    if not (every := "".join(keys.values())).isascii():
        # Older archives know Latin-1 and not UTF-8.
        dataset.SpecificCharacterSet = "ISO_IR 100" if max(every) <= "ÿ" else "ISO_IR 192"
    for keyword, value in keys.items():
        vr = dictionary_VR(keyword)
        dataset.add(DataElement(keyword, vr, value or None, validation_mode=config.IGNORE))
    return dataset


def text(dataset: Dataset, keyword: str) -> str:
    value = _stored(dataset, keyword)
    if isinstance(value, bytes):
        names = _stored(dataset, "SpecificCharacterSet")
        names = names.decode("latin-1") if isinstance(names, bytes) else names
        encodings = [python_encoding.get(name.strip(), "latin-1") for name in names.split("\\")]
        if b"\x1b" in value:
            value = decode_bytes(value, encodings, TEXT_VR_DELIMS | set(b"^="))
        else:
            value = value.decode(encodings[0], "replace")
    return "".join(c if c.isprintable() else " " for c in value).strip()


def count(dataset: Dataset, keyword: str) -> int | None:
    value = text(dataset, keyword)
    return int(value) if value.isdecimal() and len(value) < 13 else None


def _stored(dataset: Dataset, keyword: str) -> str | bytes:
    value = dataset.get_item(keyword).value if keyword in dataset else None
    if value is None or isinstance(value, str | bytes):
        return value or ""
    return "\\".join(map(str, value)) if hasattr(value, "append") else str(value)
