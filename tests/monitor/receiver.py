"""A webhook and a mail server on loopback."""

import email.policy
import json
import socketserver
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


@contextmanager
def mailbox():
    """Gives the port, and the list of the mails that came."""
    mails = []

    class Session(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    content = b"".join(iter(self.rfile.readline, b".\r\n"))
                    mails.append(email.message_from_bytes(content, policy=email.policy.default))
                self.wfile.write(b"250 ok\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Session) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.server_address[1], mails
        server.shutdown()
