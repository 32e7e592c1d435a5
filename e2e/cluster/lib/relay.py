"""Carries one loopback port into a network namespace.

A socket stays in the namespace where it was made, so one process can accept outside and connect inside:

    relay.py listen COMMAND...   opens a free loopback port as descriptor 3, puts it in RELAY_ADDRESS, runs COMMAND
    relay.py serve PORT          joins each connection that arrives on descriptor 3 to PORT on its own loopback
"""

import os
import socket
import sys
import threading
from contextlib import suppress

LISTENER = 3


def listen(command: list[str]) -> None:
    listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
    os.environ["RELAY_ADDRESS"] = f"127.0.0.1:{listener.getsockname()[1]}"
    os.dup2(listener.fileno(), LISTENER)
    os.set_inheritable(LISTENER, True)
    os.execvp(command[0], command)


def serve(port: int) -> None:
    listener = socket.socket(fileno=LISTENER)
    while True:
        client, _ = listener.accept()
        threading.Thread(target=join, args=(client, port), daemon=True).start()


def join(client: socket.socket, port: int) -> None:
    """Copy in both directions until the server hangs up."""
    with suppress(OSError), client, socket.create_connection(("127.0.0.1", port)) as server:
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        requests = threading.Thread(target=copy, args=(client, server, socket.SHUT_WR), daemon=True)
        requests.start()
        copy(server, client, socket.SHUT_RDWR)
        requests.join()


def copy(source: socket.socket, target: socket.socket, shutdown: int) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            target.sendall(data)
    with suppress(OSError):
        target.shutdown(shutdown)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["listen", *command] if command:
            listen(command)
        case ["serve", port]:
            serve(int(port))
        case _:
            sys.exit(__doc__)
