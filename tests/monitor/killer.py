"""Runs `qlof` in forked copies of itself, so that hundreds of runs need one start of Python.

Each line of input is a JSON list: the command's words, and for each copy when it is killed. That is after so
many file or socket operations if it is a whole number, after so many seconds if it is a fraction, and never
if it is null. Each line of output gives every copy's exit status, operations and seconds.
"""

import json
import os
import signal
import sys
import threading
import time

from qlof_cli.main import main
from qlof_core.monitor import delivery

OPERATIONS = {"open", "os.link", "os.rename", "os.remove", "os.mkdir", "socket.connect", "fcntl.flock"}


def run_until(words, moment, report):
    started, operations = time.perf_counter(), []

    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    def count(event, details):
        if event in OPERATIONS:
            operations.append(event)
            if isinstance(moment, int) and len(operations) > moment:
                die()

    sys.addaudithook(count)
    if isinstance(moment, float):
        threading.Timer(moment, die).start()
    status = main(words)
    os.write(report, json.dumps([len(operations), time.perf_counter() - started]).encode())
    os._exit(status)


def start(words, moment):
    reading, writing = os.pipe()
    if not (pid := os.fork()):
        run_until(words, moment, writing)
    os.close(writing)
    return pid, reading


def outcome(pid, reading):
    with os.fdopen(reading) as pipe:
        costs = json.loads(pipe.read() or "[]")
    return [os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), *costs]


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    delivery.PAUSES = (0,)
    for line in sys.stdin:
        words, moments = json.loads(line)
        # With no copies it runs the command itself, which imports all that the copies will need.
        copies = [start(words, moment) for moment in moments]
        print(json.dumps([outcome(*copy) for copy in copies] or main(words)), file=answers, flush=True)
