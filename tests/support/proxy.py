"""A TCP proxy on loopback that loses answers, after the service has acted on their requests."""

import socket
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class LossyProxy(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, service_port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.service_port = service_port
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.cuts = []
        """For each of the next answers, how many of its bytes get through."""
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.service_port)) as service:
            threading.Thread(target=self._forward_requests, args=(service,), daemon=True).start()
            with suppress(OSError):
                self._return_answers(service)
                self.request.shutdown(socket.SHUT_RDWR)

    def _forward_requests(self, service):
        with suppress(OSError):
            while data := self.request.recv(2**16):
                service.sendall(data)
            service.shutdown(socket.SHUT_WR)

    def _return_answers(self, service):
        left = None
        while left != 0 and (data := service.recv(2**16)):
            if data.startswith(b"HTTP/1.1 ") and self.server.cuts:
                left = self.server.cuts.pop(0)
            self.request.sendall(data[:left])
            left = None if left is None else max(0, left - len(data))
