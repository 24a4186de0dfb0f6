"""Accepting clients, and keeping each within limits so that it disturbs no other."""

import asyncio
import ipaddress
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import cast
from urllib.parse import urlsplit

from wyoming.error import Error
from wyoming.event import Event, async_read_event, async_write_event

from wordrec.errors import DataError, SettingError, WordrecError, warn
from wordrec.serving.conversation import Conversation
from wordrec.serving.services import Services

MOST_CLIENTS = 64
# Of a message's first line, and then of its data and its payload together.
MOST_HEADER_BYTES = 1 << 16
MOST_MESSAGE_BYTES = 1 << 20
# For a message to begin; and then for the rest of it to arrive, or for an answer to be taken.
IDLE_S = 60.0
MESSAGE_S = 10.0
# Closing a connection with unread input resets it, which would lose the error just sent.
_LINGER_S = 1.0
# How the wyoming package fails on a message of the wrong shape.
_MALFORMED = (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError)


def listening_socket(uri: str) -> socket.socket:
    """From tcp://HOST:PORT. Port 0 takes a free one."""
    try:
        parts = urlsplit(uri)
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or port is None or parts.scheme != "tcp":
        raise SettingError(f"--uri must be like tcp://127.0.0.1:10400, not {uri!r}")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise DataError(f"{uri}: cannot be listened on: {cause}. Give another --uri") from None
    if not ipaddress.ip_address(bound.getsockname()[0]).is_loopback:
        warn(f"{uri}: the protocol has no authentication, so anyone who can reach it can use it")
    return bound


class Server:
    """`note` is given a line for each client that is turned away."""

    def __init__(self, services: Services, note: Callable[[str], None]) -> None:
        self._services = services
        self._note = note
        self._client_count = 0
        # A thread for each client, so that one who sends an hour at once delays nobody.
        self._threads = ThreadPoolExecutor(MOST_CLIENTS)

    async def run(self, bound: socket.socket) -> None:
        """Until it is cancelled."""
        server = await asyncio.start_server(self._serve, sock=bound, limit=MOST_HEADER_BYTES)
        try:
            await asyncio.Event().wait()
        finally:
            server.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A client that has gone needs no answer, and neither does any when the server stops.
        with suppress(OSError, asyncio.CancelledError):
            try:
                await self._converse(reader, writer)
            except WordrecError as error:
                self._note(f"{writer.get_extra_info('peername')}: {error}")
                await _refuse(str(error), reader, writer)
            finally:
                writer.transport.abort()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._client_count >= MOST_CLIENTS:
            raise DataError(f"the server is busy, with {MOST_CLIENTS} clients")
        self._client_count += 1
        writer.transport.set_write_buffer_limits(0)  # so that an answer has left once it is drained
        conversation = Conversation(self._services)
        loop = asyncio.get_running_loop()
        try:
            while event := await _Message(reader).event():
                for answer in await loop.run_in_executor(
                    self._threads, conversation.answers, event
                ):
                    async with asyncio.timeout(MESSAGE_S):
                        await async_write_event(answer, writer)
        except WordrecError:
            raise
        except _MALFORMED as error:
            raise DataError(f"a message is malformed ({type(error).__name__}: {error})") from None
        finally:
            self._client_count -= 1


class _Message:
    """Stands in for the reader while the wyoming package, which has no limits, reads one event."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader
        self._first_byte = b""
        self._room_bytes = MOST_MESSAGE_BYTES
        self._fault = "a message is not JSON, as the Wyoming protocol has it"

    async def event(self) -> Event | None:
        """None if the client has left between messages."""
        try:
            self._first_byte = await asyncio.wait_for(self._reader.read(1), IDLE_S)
        except TimeoutError:
            raise DataError(f"no message has come for {IDLE_S:g} s") from None
        if not self._first_byte:
            return None
        try:
            async with asyncio.timeout(MESSAGE_S):
                event = await async_read_event(cast(asyncio.StreamReader, self))
        except (TimeoutError, asyncio.IncompleteReadError):
            raise DataError(f"a message was cut short, or took over {MESSAGE_S:g} s") from None
        if event is None:  # as the package answers any ValueError
            raise DataError(self._fault)
        return event

    async def readline(self) -> bytes:
        try:
            return self._first_byte + await self._reader.readline()
        except ValueError:
            self._fault = f"a message's first line has {MOST_HEADER_BYTES:,} bytes at most"
            raise

    async def readexactly(self, count: int) -> bytes:
        self._room_bytes -= count
        if self._room_bytes < 0:
            self._fault = f"a message has {MOST_MESSAGE_BYTES:,} bytes at most"
            raise ValueError(self._fault)
        return await self._reader.readexactly(count)


async def _refuse(cause: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    async with asyncio.timeout(_LINGER_S):
        # A client's own text may not be valid Unicode.
        await async_write_event(Error(cause.encode(errors="replace").decode()).event(), writer)
        writer.write_eof()
        while await reader.read(MOST_HEADER_BYTES):
            pass
