"""Whose image something is, as far as its file and its place on the disc can tell."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from trasluz._shared.pairing import different_patients, patient_names
from trasluz.geometry import Geometry
from trasluz.image import Image
from trasluz.io.modality import named_as_mask
from trasluz.metadata import Study
from trasluz.scene.state import SceneState

if TYPE_CHECKING:
    from trasluz.io.catalogue import CatalogueEntry

#: Words after which even one digit numbers a person. Alone it may number a sequence, as in "T1".
_PERSON = ("sub", "subj", "subject", "p", "pat", "patient", "paciente", "case", "caso")


@dataclass(frozen=True)
class Identity:
    study: Study = field(default_factory=Study, repr=False)
    path: Path | None = field(default=None, repr=False)
    #: Of its study, its frame of reference, and the studies that it was made from.
    uids: frozenset[str] = field(default=frozenset(), repr=False)
    flat: bool = False
    grid: Geometry | None = field(default=None, compare=False)
    mask: bool = False

    @classmethod
    def of_image(cls, image: Image) -> "Identity":
        grid, sources = image.geometry, image.provenance.sources
        uids = {image.study.uid, grid.frame_of_reference, *(each.study_uid for each in sources)}
        path = image.source.path.absolute() if image.source else None
        known = frozenset(uid for uid in uids if uid)
        mask = image.modality == "SEG" or named_as_mask(image.label)
        return cls(image.study, path, known, grid.is_flat, grid, mask)

    @classmethod
    def of_entry(cls, entry: "CatalogueEntry") -> "Identity":
        uids = frozenset({entry.study.uid} - {""})
        return cls(entry.study, entry.path.absolute(), uids, entry.shape[2] == 1)

    @cached_property
    def names(self) -> frozenset[tuple[int, str]]:
        return patient_names(self.study)

    @cached_property
    def folder(self) -> Path | None:
        """The folder that it lies in or, in a BIDS tree, its subject's."""
        if self.path is None:
            return None
        own = self.path if self.path.is_dir() else self.path.parent
        return next((f for f in (own, *own.parents[:2]) if f.name.startswith("sub-")), own)

    @cached_property
    def words(self) -> list[str]:
        return re.findall(r"\d+|[^\W\d_]+", str(self.path or "").casefold())


def identities_in(state: SceneState) -> list[Identity]:
    """Of each source of a scene. One that has yet to be read is known by its path alone."""
    found = []
    for layer in state.scene.layers:
        if layer.listed and not layer.recipe.inputs:
            if content := state.contents.get(layer.id):
                found.append(Identity.of_image(content.image))
            else:
                path = layer.recipe.settings.get("path")
                found.append(Identity(path=Path(path) if isinstance(path, str) else None))
    return found


def stated_same(new: Identity, held: Iterable[Identity]) -> bool:
    """Whether the files say that `new` is the patient of one of `held`."""
    return any(
        (new.names & other.names or new.uids & other.uids)
        and not different_patients(new.study, other.study)
        for other in held
    )


def stated_different(new: Identity, held: Iterable[Identity]) -> bool:
    return any(different_patients(new.study, other.study) for other in held)


def likely_same(new: Identity, held: Sequence[Identity], *, together: bool = False) -> bool:
    """Where the files do not say: whether `new` lies beside one of `held`, is a mask on its grid
    or, with `together`, was opened in one go with it."""
    near = (
        other
        for other in held
        if together or _beside(new, other) or (new.mask and _same_grid(new, other))
    )
    return any(not _numbered_apart(new, other) for other in near) and not stated_different(
        new, held
    )


def _beside(one: Identity, other: Identity) -> bool:
    two_studies = bool(one.study.uid and other.study.uid) and one.study.uid != other.study.uid
    return one.folder is not None and one.folder == other.folder and not two_studies


def _same_grid(one: Identity, other: Identity) -> bool:
    return one.grid is not None and other.grid is not None and one.grid.same_grid(other.grid)


def _numbered_apart(one: Identity, other: Identity) -> bool:
    """Whether two volumes' paths first differ in a number, as those of a cohort do. Pictures are
    numbered by the camera, and never share a pane unasked."""
    if one.flat or other.flat:
        return False
    before = ""
    for a, b in zip(one.words, other.words, strict=False):
        if a != b:
            return a.isdigit() and b.isdigit() and (max(len(a), len(b)) > 1 or before in _PERSON)
        before = a
    return False
