"""Finding the pupil, and telling what a photograph shows and how it was lit."""
