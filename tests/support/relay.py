"""A TCP relay on loopback, in the place of a name that is moved or a firewall that forgets connections."""

import contextlib
import socket
import threading


class Relay:
    def __init__(self, target_port):
        self.target_port = target_port  # of new connections
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = [self._listener]
        self._last_sent = {}
        self._muted = set()

    def mute(self, *last_words):
        """Connections whose client last sent one of these words stay open, and carry nothing more."""
        for client, sent in list(self._last_sent.items()):
            if any(word in sent for word in last_words):
                self._muted.add(client)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self.target_port))
                self._sockets += [client, server]
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self._carry, args=(client, *ends), daemon=True).start()

    def _carry(self, client, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if source is client:
                    self._last_sent[client] = data
                if client not in self._muted:
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for one in self._sockets:
            with one, contextlib.suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
