"""The panes in the centre of the window, and the mouse tools that work on them."""
