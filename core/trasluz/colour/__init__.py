"""Colour spaces, the channels of a photograph, and the study of which space denoises best."""
