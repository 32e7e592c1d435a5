"""A program that relays a port on loopback to a Unix socket, and sends the answers no faster than a file says.

Usage: throttle.py SOCKET RATE_FILE. It prints its port. The file has bytes a second, and 0 holds every answer back.
"""

import asyncio
import sys
from contextlib import closing, suppress
from pathlib import Path

CHUNK = 16384


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, rate_file: Path | None = None) -> None:
    with closing(writer), suppress(ConnectionError):
        while data := await reader.read(CHUNK):
            if rate_file:
                await _delay(len(data), rate_file)
            writer.write(data)
            await writer.drain()


async def _delay(size: int, rate_file: Path) -> None:
    while True:
        rate = _rate(rate_file)
        await asyncio.sleep(size / rate if rate else 0.05)
        if rate:
            return


def _rate(file: Path) -> float:
    return float(file.read_text() or 0)  # empty while it is being rewritten


async def main(socket: str, rate_file: str) -> None:
    async def relay(client_reader: asyncio.StreamReader, client_writer: asyncio.StreamWriter) -> None:
        reader, writer = await asyncio.open_unix_connection(socket)
        await asyncio.gather(_copy(client_reader, writer), _copy(reader, client_writer, Path(rate_file)))

    server = await asyncio.start_server(relay, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
