import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from mist_ryu.openflow.tls import TlsSocket


@pytest.fixture
def ends(tmp_path):
    """Ours, and a switch's."""
    pem = tmp_path / "both.pem"
    options = "-x509 -nodes -days 2 -subj /CN=c -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    subprocess.run(["openssl", "req", *options.split(), "-keyout", pem, "-out", pem], check=True)
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(pem)
    near, far = socket.socketpair()
    near.settimeout(30)
    far.settimeout(30)
    with near, ThreadPoolExecutor() as pool:
        accepted = pool.submit(TlsSocket, near, server)
        with ssl.create_default_context(cafile=pem).wrap_socket(far, server_hostname="c") as switch:
            yield accepted.result(), switch


def test_one_thread_reads_while_another_writes(ends):
    ours, switch = ends
    messages = [number.to_bytes(2, "big") * (1 + number % 50) for number in range(10_000)]
    total = sum(map(len, messages))

    def read(connection, pass_on=lambda part: None):
        data = bytearray()
        while len(data) < total and (part := connection.recv(4096)):
            data += part
            pass_on(part)
        return data

    with ThreadPoolExecutor() as pool:
        pool.submit(read, switch, switch.sendall)
        echoed = pool.submit(read, ours)
        for message in messages:
            ours.sendall(message)
        assert echoed.result() == b"".join(messages)


def test_a_damaged_record_ends_the_connection(ends):
    ours, switch = ends
    switch.sendall(b"sound")
    socket.socket.sendall(switch, b"\x17\x03\x03\x00\x20" + bytes(32))
    assert [ours.recv(99), ours.recv(99)] == [b"sound", b""]
