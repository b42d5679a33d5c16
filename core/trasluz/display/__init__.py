"""Drawing a scene: arrays in, RGBA pixels and a list of marks out."""
