"""A webhook on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "hook-s3cret"


class Receiver(ThreadingHTTPServer):
    """`answer` gives the status for a message. With None it takes the message, and the reply is lost."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.taken, self.refused, self.answer = [], [], lambda message: 200
        self.url = f"http://127.0.0.1:{self.server_port}/{SECRET}"

    def handle_error(self, request, client_address):
        """Tests kill senders in the middle of a request."""

    def ids(self):
        return [finding["id"] for message in self.taken for finding in message["findings"]]

    def checks(self):
        return [check["check"] for message in self.taken for check in message["checks"]]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answer(message)
        (self.server.taken if status in (200, None) else self.server.refused).append(message)
        if status:
            self.send_response(status)
            self.end_headers()

    def log_message(self, *details):
        pass


@contextmanager
def receiving():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=(0.01,), daemon=True).start()
        yield receiver
        receiver.shutdown()
