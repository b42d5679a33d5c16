"""Renders kept in a folder, since reading one is far quicker than drawing it."""

import json
import os
from pathlib import Path

import cv2
import numpy as np

from .render import Eye, eye


def cached_eye(seed, folder=None):
    """`eye(seed)`, from `folder` if it is there. Empty the folder when the renderer changes."""
    if folder is None:
        return eye(seed)
    path = Path(folder) / f"{seed}.npz"
    if path.exists():
        with np.load(path) as stored:
            p = json.loads(str(stored["parameters"]))
            masks = cv2.imdecode(stored["masks"], cv2.IMREAD_GRAYSCALE)
            return Eye(stored["picture"], p["kind"], *(masks & bit > 0 for bit in (1, 2, 4)), p)
    made = eye(seed)
    masks = (made.pupil + 2 * made.visible + 4 * made.opaque).astype(np.uint8)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.npz")
    packed = cv2.imencode(".png", masks)[1]
    np.savez(partial, picture=made.picture, masks=packed, parameters=json.dumps(made.parameters))
    partial.replace(path)
    return made
