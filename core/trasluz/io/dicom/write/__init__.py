"""Writing an image as a derived DICOM series."""
