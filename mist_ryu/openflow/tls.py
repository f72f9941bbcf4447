"""TLS that one thread can read while another writes, as os-ken's do.

OpenSSL does not allow that on one connection, and an `ssl.SSLSocket` used so breaks now and then.
"""

import socket
import ssl
import threading
from typing import Any

_READ_SIZE = 1 << 16


class TlsSocket:
    """The server's end, for one reader and one writer. Raises OSError if the handshake fails."""

    def __init__(self, connection: socket.socket, context: ssl.SSLContext) -> None:
        self._connection = connection
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._lock = threading.Lock()  # never held while waiting for the network
        while not self._shake_hands():
            if not self._fill():
                raise ConnectionError("it closed the connection")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def _shake_hands(self) -> bool:
        try:
            self._session.do_handshake()
        except ssl.SSLWantReadError:
            return False
        finally:
            self._connection.sendall(self._outgoing.read())  # after a failure, the alert that says why
        return True

    def _fill(self) -> bool:
        received = self._connection.recv(_READ_SIZE)
        with self._lock:
            self._incoming.write(received)
        return bool(received)

    def recv(self, size: int) -> bytes:
        while True:
            try:
                with self._lock:
                    return self._session.read(size)
            except ssl.SSLWantReadError:
                if not self._fill():
                    return b""
            except ssl.SSLError:  # the frameworks would take it for a time-out, and read again for ever
                return b""

    def sendall(self, data: bytes) -> None:
        with self._lock:
            self._session.write(data)
            encrypted = self._outgoing.read()
        self._connection.sendall(encrypted)
