"""Talking to a PACS. Importing this contacts nothing; every call names its server."""

from trasluz.io.dicom.network.query import FoundSeries, FoundStudy, echo, find_series, find_studies
from trasluz.io.dicom.network.retrieve import Retrieved, retrieve
from trasluz.io.dicom.network.send import Sent, check_sendable, send_files, send_image
from trasluz.io.dicom.network.server import PacsError, Server, servers_from
from trasluz.io.dicom.network.store import Store

__all__ = [
    "FoundSeries",
    "FoundStudy",
    "PacsError",
    "Retrieved",
    "Sent",
    "Server",
    "Store",
    "check_sendable",
    "echo",
    "find_series",
    "find_studies",
    "retrieve",
    "send_files",
    "send_image",
    "servers_from",
]
