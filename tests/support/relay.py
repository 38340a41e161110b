"""A link on loopback with a delay and a bandwidth. Like a poor router, it queues without limit."""
import queue
import random
import socket
import threading
import time
from contextlib import suppress

PACKET_BYTES = 1400


class Relay:
    def __init__(self, target: int, delay_ms: float, megabits: float = 0, jitter_ms: float = 0) -> None:
        self.target, self.delay_s, self.jitter_s, self.rate = target, delay_ms / 1e3, jitter_ms / 1e3, megabits * 125e3
        self.bytes = 0
        self.sockets = [socket.create_server(("127.0.0.1", 0))]
        self.port: int = self.sockets[0].getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near, far = self.sockets[0].accept()[0], socket.socket()
                self.sockets += [near, far]
                if far.connect_ex(("127.0.0.1", self.target)) != 0:
                    near.close()
                    continue
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    line: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
                    threading.Thread(target=self._read, args=(source, line), daemon=True).start()
                    threading.Thread(target=self._write, args=(line, sink), daemon=True).start()

    def _read(self, source: socket.socket, line: "queue.SimpleQueue[tuple[float, bytes]]") -> None:
        free, jitter = 0.0, random.Random(self.port)
        with suppress(OSError):
            while data := source.recv(max(PACKET_BYTES, int(self.rate / 1000)) if self.rate else 1 << 20):
                self.bytes += len(data)
                free = max(free, time.monotonic()) + (len(data) / self.rate if self.rate else 0)
                line.put((free + self.delay_s + jitter.uniform(0, self.jitter_s), data))
        line.put((0, b""))

    def _write(self, line: "queue.SimpleQueue[tuple[float, bytes]]", sink: socket.socket) -> None:
        with suppress(OSError):
            while (packet := line.get())[1]:
                time.sleep(max(packet[0] - time.monotonic(), 0))
                sink.sendall(packet[1])
            sink.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        for each in self.sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
