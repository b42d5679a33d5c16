"""The Trasluz application: the command line and the window."""
