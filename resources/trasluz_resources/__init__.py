"""Files that ship with Trasluz: the style sheet and the icon."""
