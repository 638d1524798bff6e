"""TLS on a loopback port in front of a unix socket, as the embedded server is built without it."""

import asyncio
import ssl
import threading
from contextlib import suppress

import trustme


class TlsProxy:
    """Shows a certificate for `name` from an authority of its own, which is written to `authority_file`."""

    def __init__(self, socket_path, authority_file, name="127.0.0.1"):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(authority_file)
        self._context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert(name).configure_cert(self._context)
        self._socket_path, self._writers = socket_path, set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self.port = 0

    def __enter__(self):
        self._thread.start()
        self.open()
        return self

    def __exit__(self, *_):
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def open(self):
        self._server = self._run(asyncio.start_server(self._relay, "127.0.0.1", self.port, ssl=self._context))
        self.port = self._server.sockets[0].getsockname()[1]

    def cut(self):
        """Break every connection and refuse new ones, until `open`."""
        self._run(self._cut())

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    async def _cut(self):
        self._server.close()
        while self._writers:
            for writer in self._writers:
                writer.transport.abort()
            await asyncio.sleep(0.01)

    async def _relay(self, reader, writer):
        self._writers.add(writer)
        try:
            inner_reader, inner_writer = await asyncio.open_unix_connection(self._socket_path)
            await asyncio.gather(_copy(reader, inner_writer), _copy(inner_reader, writer))
        finally:
            self._writers.remove(writer)


async def _copy(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()
    writer.close()
