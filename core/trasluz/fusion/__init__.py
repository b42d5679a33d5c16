"""Fusing two images into one. `trasluz.fusion.api.fuse` is the way in."""
