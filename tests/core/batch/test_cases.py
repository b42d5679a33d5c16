import re
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trasluz.batch.cases import read_cases, safe_name
from trasluz.errors import ReadError

PLAIN = "case,MR,PET\nPeña,año/mr.nii,año/pet.nii\n007,b/mr.nii,b/pet.nii\n"
SPELLINGS = {
    "plain": PLAIN.encode(),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: PLAIN.encode(name) for name in ("utf-32", "cp1252", "mac_roman", "cp850")},
    **{repr(mark): PLAIN.replace(",", mark).encode() for mark in (";", "\t", "|", " , ")},
    **{repr(end): PLAIN.replace("\n", end).encode() for end in ("\r\n", "\r", ",,\n,,,,\n\n")},
    "title": f"Cohort; MR, and more\n\n{PLAIN}".encode(),
    "sep": f"sep=;\n{PLAIN.replace(',', ';')}".encode(),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN).encode(),
    "headings": PLAIN.replace("case,MR,PET", " Case ,mr,Pet\xa0").encode(),
    "windows": PLAIN.replace("/", "\\").encode(),
    "decomposed": unicodedata.normalize("NFD", PLAIN).encode(),
    "stray byte": b"Cohort \x96 2024\n" + PLAIN.encode(),
    "stray null": b"Cohort\0\n" + PLAIN.encode(),
    "joined": PLAIN.replace("007", "\ufeffcase,MR,PET\n007").encode(),
}


def read(folder, data, columns=("MR", "PET")):
    (folder / "cases.csv").write_bytes(data)
    return read_cases(folder / "cases.csv", list(columns)).cases


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spreadsheets_list_gives_the_same_cases(tmp_path, spelling):
    wanted = {}
    for name, folder in (("Peña", tmp_path / "año"), ("007", tmp_path / "b")):
        folder.mkdir()
        wanted[name] = {column: str(folder / f"{column.lower()}.nii") for column in ("MR", "PET")}
        (folder / "mr.nii").touch()
        (folder / "pet.nii").touch()
    assert {case.name: case.paths for case in read(tmp_path, SPELLINGS[spelling])} == wanted


def test_a_lone_column_may_hold_commas(tmp_path):
    cases = read(tmp_path, b'Image\neye, left.png\n"eye; right.png"\n', ["Image"])
    assert [case.name for case in cases] == ["eye, left.png", "eye; right.png"]


def test_a_faulty_row_spoils_only_itself(tmp_path):
    cases = read(tmp_path, b"case,MR,PET,PET series\na,x,y,2\nA,x,y\nb,x\nc,x,y,1,z\nd,x,y\n")
    assert [case.problem[:14] for case in cases] == [
        "", "Line 2 has a c", "Line 4 gives n", "Line 5 has mor", "",
    ]  # fmt: skip
    assert cases[0].options == {"MR": {}, "PET": {"series": "2"}}


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"", "no row of headings with MR, PET"),
        (b"MR,CT\na,b", "no row of headings"),
        (b"MR,PET\n,\n", "lists no case"),
        (b"MR,PET,pet\na,b,c", "two columns called 'pet'"),
        (b'MR,PET,note\na,b,"5 inch\nc,d,\n', "Line 2 .* quotation mark"),
        (b"PK\3\4....", "workbook"),
    ],
)
def test_a_list_that_cannot_be_used_says_why(tmp_path, data, said):
    with pytest.raises(ReadError, match=said):
        read(tmp_path, data)


@given(st.text(), st.text())
def test_folder_names_are_plain_and_distinct(one, other):
    assert re.fullmatch(r"[A-Za-z0-9][\w-]{0,60}", safe_name(one), re.ASCII)
    assert (safe_name(one) == safe_name(other)) == (one == other)


def test_reserved_names_are_changed_and_plain_ones_kept():
    assert safe_name("P-001") == "P-001"
    for name in ("..", "NUL", "com1", "summary.csv", "a/b"):
        assert re.fullmatch(r"\w+-[0-9a-f]{8}", safe_name(name))
