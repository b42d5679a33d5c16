"""Slit sections: the lens cut by a thin beam, seen from the side."""
