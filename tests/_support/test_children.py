import socket

from windcast._support.children import LOOPBACK, listen


def test_a_listener_sends_small_answers_at_once():
    with (
        listen(LOOPBACK, 0) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as accepted,
    ):
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
