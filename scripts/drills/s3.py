"""An S3 server on loopback, a proxy that makes it behave like a distant one, and Spark's settings.

The server is SeaweedFS. The first use installs it from conda-forge with `micromamba`, and fetches
700 MB of jars for the Hadoop 3.5 that PySpark carries.
"""

import asyncio
import contextlib
import os
import random
import re
import subprocess
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pyarrow import fs

from scripts.bench.processes import WORK
from scripts.drills.cluster import free_port, hadoop_version, jar, started, wait_for_port

BUCKET = "box"
KEY_ID, SECRET = "drill-key-id", "drill-secret"
_KEYS = {"AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": SECRET}
# What hadoop-aws 3.5 is built against
_SDK = (
    "software.amazon.awssdk:bundle:2.35.4",
    "software.amazon.s3.analyticsaccelerator:analyticsaccelerator-s3:1.3.1",
)
_SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Reduce your request rate.</Message></Error>"


def aim_at(port: int, keys: bool = True) -> None:
    """The loopback endpoint and dummy keys, in place of any that this machine has."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ |= (_KEYS if keys else {}) | {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }


def spark_flags() -> list[str]:
    """Hadoop gets keys of its own. The endpoint must reach it from AWS_ENDPOINT_URL."""
    jars = [jar(name) for name in (f"org.apache.hadoop:hadoop-aws:{hadoop_version()}", *_SDK)]
    keys_alone = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
    settings = {
        "spark.driver.extraClassPath": ":".join(map(str, jars)),
        "spark.hadoop.fs.s3a.aws.credentials.provider": keys_alone,
        "spark.hadoop.fs.s3a.access.key": KEY_ID,
        "spark.hadoop.fs.s3a.secret.key": SECRET,
        "spark.hadoop.fs.s3a.endpoint.region": "us-east-1",
    }
    return [part for key, value in settings.items() for part in ("--conf", f"{key}={value}")]


def client(port: int) -> fs.S3FileSystem:
    return fs.S3FileSystem(
        access_key=KEY_ID,
        secret_key=SECRET,
        region="us-east-1",
        endpoint_override=f"http://127.0.0.1:{port}",
        allow_bucket_creation=True,
    )


@contextlib.contextmanager
def s3_server(folder: Path) -> Iterator[int]:
    """The port of a server with an empty BUCKET. The environment is aimed at it."""
    weed = WORK / "seaweedfs" / "bin" / "weed"
    if not weed.exists():
        install = ("create", "--quiet", "--yes", "--prefix", weed.parents[1], "-c", "conda-forge")
        subprocess.run(["micromamba", *install, "seaweedfs"], check=True)
    (folder / "s3").mkdir()
    parts = ("master", "volume", "filer", "s3")
    ports = {f"{part}.port{kind}": free_port() for part in parts for kind in ("", ".grpc")}
    command = [weed, "server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"]
    command += [f"-dir={folder / 's3'}", "-volume.max=40", "-master.volumeSizeLimitMB=1024"]
    command += ["-s3", "-s3.port.iceberg=0", *(f"-{name}={at}" for name, at in ports.items())]
    port = ports["s3.port"]
    aim_at(port)
    with started(*command, log=folder / "s3.log"):
        wait_for_port(port)
        client(port).create_dir(BUCKET)
        yield port


class Proxy:
    """Delays each request to a server, counts it, and fails some.

    Half of the failures are a 503. In the others the server does the work, and the connection is
    cut halfway through its answer.
    """

    def __init__(self, server_port: int, delay: float = 0.0, failing: float = 0.0) -> None:
        self._server_port, self._delay, self._failing = server_port, delay, failing
        self._random = random.Random(0)
        self.port = 0
        self.requests = Counter[str]()  # by method
        self.failed = self.bytes_up = self.bytes_down = 0

    @contextlib.contextmanager
    def running(self) -> Iterator["Proxy"]:
        listening, loop, stop = threading.Event(), asyncio.new_event_loop(), asyncio.Event()

        async def serve() -> None:
            server = await asyncio.start_server(self._connect, "127.0.0.1", 0, limit=2**20)
            self.port = server.sockets[0].getsockname()[1]
            listening.set()
            await stop.wait()
            server.close()
            connections = asyncio.all_tasks() - {asyncio.current_task()}
            for connection in connections:
                connection.cancel()
            await asyncio.gather(*connections, return_exceptions=True)

        thread = threading.Thread(target=loop.run_until_complete, args=[serve()])
        thread.start()
        listening.wait()
        try:
            yield self
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()
            loop.close()

    async def _connect(self, asking: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        answers, to_server = await asyncio.open_connection(
            "127.0.0.1", self._server_port, limit=2**20
        )
        with contextlib.suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while await self._exchange(asking, to_client, answers, to_server):
                await to_client.drain()
        to_client.close()
        to_server.close()

    async def _exchange(
        self,
        asking: asyncio.StreamReader,
        to_client: asyncio.StreamWriter,
        answers: asyncio.StreamReader,
        to_server: asyncio.StreamWriter,
    ) -> bool:
        """One request and its answer. False if the connection is to be cut."""
        head = await asking.readuntil(b"\r\n\r\n")
        head, expects = re.subn(rb"(?i)\r\nexpect: 100-continue", b"", head)
        if expects:
            to_client.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        body, method = await _body(asking, head), head.partition(b" ")[0].decode()
        self.requests[method] += 1
        self.bytes_up += len(body)
        await asyncio.sleep(self._delay)
        draw = self._random.random()
        self.failed += draw < self._failing
        if draw < self._failing / 2:
            to_client.write(b"HTTP/1.1 503 Slow Down\r\nContent-Length: %d" % len(_SLOW_DOWN))
            to_client.write(b"\r\n\r\n" + (b"" if method == "HEAD" else _SLOW_DOWN))
            return True
        to_server.writelines([head, body])
        head = await answers.readuntil(b"\r\n\r\n")
        body = b"" if method == "HEAD" else await _body(answers, head)
        self.bytes_down += len(body)
        if draw < self._failing:
            to_client.write(head + body[: len(body) // 2] if body else b"")
            return False
        to_client.write(head)
        to_client.write(body)
        return True


async def _body(stream: asyncio.StreamReader, head: bytes) -> bytes:
    """As it was sent, with the framing of any chunks."""
    if length := re.search(rb"(?i)\r\ncontent-length: *(\d+)", head):
        return await stream.readexactly(int(length[1]))
    if not re.search(rb"(?i)\r\ntransfer-encoding: *chunked", head):
        return b""
    parts = [await stream.readline()]
    while size := int(parts[-1].partition(b";")[0], 16):
        parts += [await stream.readexactly(size + 2), await stream.readline()]
    while parts[-1] not in (b"\r\n", b""):
        parts.append(await stream.readline())
    return b"".join(parts)
