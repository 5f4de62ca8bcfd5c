import asyncio
import os
import socket
import subprocess
import threading

import psutil
import pytest

from windcast._support.children import LOOPBACK, Child, listen
from windcast.errors import WindcastError


async def start_a_grandchild(parent, word):
    print("noise")
    parent.tell_ready([word, os.environ["GIVEN"], subprocess.Popen(["sleep", "600"]).pid])
    await asyncio.sleep(600)


async def fail_beside_a_thread(parent):
    threading.Thread(target=threading.Event().wait).start()
    raise RuntimeError("no luck")


def test_a_child_tells_when_it_is_ready_and_ends_with_its_descendants(request):
    child = Child(
        f"{__name__}:start_a_grandchild", "word", GIVEN="1", PYTHONPATH=str(request.config.rootpath)
    )
    word, given, pid = child.wait_until_ready("It")
    assert (word, given, "GIVEN" in os.environ, child.running) == ("word", "1", False, True)
    child.close()
    assert not child.running and not psutil.pid_exists(pid)


def test_a_child_that_fails_names_its_log(request, tmp_path):
    log = tmp_path / "child.log"
    child = Child(f"{__name__}:fail_beside_a_thread", log=log, PYTHONPATH=str(request.config.rootpath))
    with pytest.raises(WindcastError, match=r"It did not start\. See .*child\.log"):
        child.wait_until_ready("It")
    child.close()
    assert "no luck" in log.read_text()


def test_a_listener_sends_small_answers_at_once():
    with (
        listen(LOOPBACK, 0) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as accepted,
    ):
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
