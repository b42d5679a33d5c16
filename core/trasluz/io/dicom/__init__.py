"""DICOM: `scan` lists the series in some files, `read` makes one an image, `write` saves one."""
