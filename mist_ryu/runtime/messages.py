"""Python values over the private socket between the controller and a solver process."""

import pickle
import socket
from typing import Any

COMPILING, WARM = "compiling", "warm"  # what a solver says besides its answers


def send(connection: socket.socket, value: Any) -> None:
    data = pickle.dumps(value)
    connection.sendall(len(data).to_bytes(4, "big") + data)


def receive(connection: socket.socket) -> Any:
    """Raises EOFError when the other end has gone."""
    return pickle.loads(_read(connection, int.from_bytes(_read(connection, 4), "big")))


def _read(connection: socket.socket, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        if not (part := connection.recv(size - len(data))):
            raise EOFError
        data += part
    return data
