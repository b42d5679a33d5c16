"""The port that a server sends to during one C-MOVE."""

import contextlib
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from typing import Any, cast

from pynetdicom import evt
from pynetdicom.presentation import PresentationContext
from pynetdicom.transport import ThreadedAssociationServer

from trasluz.io.dicom.network.connecting import TICK
from trasluz.io.dicom.network.link import Entity, Link, acknowledge_at_once, cut, handle_on
from trasluz.io.dicom.network.server import PacsError


class Listener(ThreadedAssociationServer):
    """Takes connections only from the server's address, and over TLS only with its certificate."""

    link: Link
    tls: ssl.SSLContext | None
    handles: dict[Any, socket.socket]
    #: Why a connection was turned away, to explain a retrieve that then fails.
    refusal: PacsError | None = None

    def server_bind(self) -> None:
        if not hasattr(socket, "SO_EXCLUSIVEADDRUSE"):
            super().server_bind()
            return
        # On Windows, pynetdicom's SO_REUSEADDR would share a port that another program holds.
        port = cast(socket.socket, self.socket)
        port.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        port.bind(self.server_address)

    def service_actions(self) -> None:
        """pynetdicom collects garbage here, and would delete Qt's objects off their thread."""

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A connection that fails shows as missing images, not as a traceback."""

    def verify_request(self, request: Any, client_address: Any) -> bool:
        if client_address[0] not in {address[4][0] for address in self.link.addresses}:
            self.refusal = PacsError(
                f"A connection came from {client_address[0]}, which is not the address of"
                f" {self.link.server.label}, and was turned away; use C-GET instead."
            )
            return False
        self.handles[client_address] = handle_on(request)
        return True

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.tls is not None:
            try:
                request = self.tls.wrap_socket(request, server_side=True)
                known = self._is_the_server(request)
            except OSError:
                known = False
            if not known:
                self.refusal = PacsError(
                    f"{self.link.server.label} did not prove its identity when it connected back;"
                    " ask the PACS administrator to send with TLS and its certificate, or use"
                    " C-GET."
                )
                cut(self.handles[client_address])
                request.close()
                return
        super().finish_request(request, client_address)

    def _is_the_server(self, connection: ssl.SSLSocket) -> bool:
        if connection.getpeercert(binary_form=True) == self.link.certificate:
            return True
        names: Any = (connection.getpeercert() or {}).get("subjectAltName", ())
        hosts = [name.lower() for kind, name in names if kind in ("DNS", "IP Address")]
        return self.link.server.host.lower() in hosts


@contextlib.contextmanager
def listening(
    link: Link, contexts: list[PresentationContext], receive: Callable[[evt.Event], int]
) -> Iterator[Listener]:
    """Listen on the one address of this computer through which the server was reached."""
    server = link.server
    tls = server.tls_context(listening=True) if server.tls else None
    entity = Entity(server)
    entity.require_called_aet = True

    def heard(event: evt.Event) -> None:
        link.touch()

    def answered(event: evt.Event) -> None:
        with contextlib.suppress(OSError, AttributeError):
            acknowledge_at_once(cast(Any, event.assoc.dul.socket).socket)

    handlers: Any = [
        (evt.EVT_C_STORE, receive), (evt.EVT_DATA_RECV, heard), (evt.EVT_DATA_SENT, answered),
    ]  # fmt: skip
    address: Any = (link.own_address[0], server.own_port, *link.own_address[2:])
    try:
        made = entity.make_server(
            address, contexts=contexts, evt_handlers=handlers, server_class=Listener
        )
    except OSError:
        raise PacsError(
            f"Port {server.own_port} of this computer is in use or not allowed, so C-MOVE cannot"
            " receive; close the program that uses it, or use C-GET."
        ) from None
    listener = cast(Listener, made)
    listener.link, listener.tls, listener.handles = link, tls, {}
    # `shutdown` takes it off this list.
    entity._servers.append(listener)
    threading.Thread(target=listener.serve_forever, args=(TICK,), daemon=True).start()
    try:
        yield listener
    except PacsError as error:
        raise listener.refusal or error from None
    finally:
        listener.shutdown()
        for handle in listener.handles.values():
            cut(handle)
            handle.close()
