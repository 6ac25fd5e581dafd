"""A way to a server on loopback that can be cut and restored, while the server keeps its data."""

import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class Relay(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.port, self.target_port, self.is_cut = self.server_address[1], target_port, False
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @contextmanager
    def cut(self):
        self.is_cut = True
        try:
            yield
        finally:
            self.is_cut = False


class _Connection(BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.target_port)) as target:
            threading.Thread(target=self._pass_on, args=(target, self.request), daemon=True).start()
            self._pass_on(self.request, target)

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while (content := source.recv(2**16)) and not self.server.is_cut:
                sink.sendall(content)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
