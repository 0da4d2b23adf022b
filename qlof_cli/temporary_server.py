"""Prefect stops its temporary server at exit. After a hard kill that server would run forever."""

import atexit
import os
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Its input ends when this process does, however that ends. It then stops the last process it was told of.
_GUARD = 'while read pid; do last=$pid; done; kill "$last"'


@contextmanager
def guarded_start() -> Iterator[None]:
    """A temporary server that starts inside this block does not outlive this process."""
    if os.name != "posix":
        yield
        return
    from prefect.server.api.server import SubprocessASGIServer

    server, started = SubprocessASGIServer(), threading.Event()
    silent = subprocess.DEVNULL
    guard = subprocess.Popen(
        ["/bin/sh", "-c", _GUARD], stdin=subprocess.PIPE, stdout=silent, stderr=silent, bufsize=0
    )

    def tell_guard() -> None:
        if guard.stdin and (process := server.server_process):
            # Ctrl-C reaches the guard too.
            with suppress(BrokenPipeError):
                guard.stdin.write(b"%d\n" % process.pid)

    def watch() -> None:
        # Starting takes seconds, and Prefect replaces the process when its port is taken.
        while not started.wait(0.05):
            tell_guard()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
        tell_guard()
    finally:
        started.set()
        watcher.join()
        atexit.register(guard.kill)
