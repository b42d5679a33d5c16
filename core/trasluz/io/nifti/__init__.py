"""NIfTI-1, NIfTI-2 and their ancestor, Analyze 7.5."""
