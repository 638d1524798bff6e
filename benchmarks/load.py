"""A load generator light enough to share a machine with the server, and what /proc says of that server."""

import asyncio
import json
import os
import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


@dataclass
class Tally:
    statuses: Counter[int] = field(default_factory=Counter)
    latencies: list[float] = field(default_factory=list)


def message(path: str, body: Any = None) -> bytes:
    """A GET, or a POST of `body`."""
    if body is None:
        return f"GET {path} HTTP/1.1\r\nHost: bench\r\n\r\n".encode()
    text = json.dumps(body)
    head = f"POST {path} HTTP/1.1\r\nHost: bench\r\nContent-Type: application/json\r\nContent-Length: {len(text)}"
    return f"{head}\r\n\r\n{text}".encode()


def lasting(seconds: float, messages: Iterable[bytes]) -> Iterator[bytes]:
    end = time.monotonic() + seconds
    for one in messages:
        if time.monotonic() > end:
            return
        yield one


async def send(port: int, messages: Iterator[bytes], connections: int, pause: float = 0.0) -> Tally:
    """Send the messages over kept-alive connections, each of which waits for one answer before the next."""
    tally = Tally()

    async def converse() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        try:
            for one in messages:
                began = time.perf_counter()
                writer.write(one)
                head = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(_LENGTH.findall(head)[0]))
                tally.latencies.append(time.perf_counter() - began)
                tally.statuses[int(head[9:12])] += 1
                if pause:
                    await asyncio.sleep(pause)
        finally:
            writer.close()

    await asyncio.gather(*(converse() for _ in range(connections)))
    return tally


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
