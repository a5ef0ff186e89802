"""How a Spark task opens a store itself, through pyarrow.

An address is the store's URI with its endpoint and region, and never with a key. A task signs in
with what its own machine has: a role, environment variables or a credentials file.
"""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from pyarrow import fs

from ncluster.redaction import without_secrets

_S3_ATTEMPTS = 8  # at each request; the pauses between them add up to six seconds
_GCS_RETRY_SECONDS = 30  # pyarrow's own limit is a quarter of an hour
_PUBLIC_OPTIONS = ("endpoint_override", "region", "scheme")  # of a URI's query
# Hadoop applies these to what it writes. A task's files would go without them.
_WRITE_SETTINGS = {
    "s3": ("encryption.algorithm", "server-side-encryption-algorithm", "acl.default"),
    "gs": ("encryption.key",),
    "abfs": ("encryption.context.provider.type", "encryption.encoded.client-provided-key"),
}
_EMR_ENCRYPTION = ("fs.s3.enableServerSideEncryption", "fs.s3.cse.enabled")
_STORES = {
    **dict.fromkeys(("s3", "s3a", "s3n"), "s3"),
    **dict.fromkeys(("gs", "gcs"), "gs"),
    **dict.fromkeys(("abfs", "abfss"), "abfs"),
    "hdfs": "hdfs",
}


class Address(NamedTuple):
    uri: str = ""
    obstacle: str = ""  # why there is no URI


def arrow_address(prefix: str, query: str) -> Address:
    """For a store that the driver opened through pyarrow. `prefix` is SCHEME://AUTHORITY."""
    given = dict(parse_qsl(query.removeprefix("?")))
    return _address(prefix, {name: given[name] for name in _PUBLIC_OPTIONS if name in given})


def hadoop_address(prefix: str, setting: Callable[[str], str | None], user: str) -> Address:
    """For the store that Hadoop reaches with these settings, as this user."""
    parts = urlsplit(without_secrets(f"{prefix}/"))
    store = _STORES.get(parts.scheme, "")

    def keys(name: str) -> list[str]:
        """Those for the one bucket or account come first."""
        if store == "s3":
            return [f"fs.s3a.bucket.{parts.netloc}.{name}", f"fs.s3a.{name}"]
        if store == "abfs":
            return [f"fs.azure.{name}.{parts.hostname}", f"fs.azure.{name}"]
        return [f"fs.{store}.{name}"]

    def value(name: str) -> str:
        return next(filter(None, map(setting, keys(name))), "")

    guarded = [key for name in _WRITE_SETTINGS.get(store, ()) for key in keys(name)]
    for key in (*guarded, *(_EMR_ENCRYPTION if parts.scheme == "s3" else ())):
        if (setting(key) or "false").lower() != "false":
            return Address(obstacle=f"only Hadoop applies the setting {key}")
    options = {}
    if store == "s3":
        options = {"endpoint_override": value("endpoint"), "region": value("endpoint.region")}
        if options["endpoint_override"] == "s3.amazonaws.com":  # stands for the bucket's region
            del options["endpoint_override"]
        if value("connection.ssl.enabled").lower() == "false":
            options["scheme"] = "http"
    elif store == "gs" and (root := urlsplit(value("storage.root.url"))).netloc:
        options = {"endpoint_override": root.netloc, "scheme": root.scheme}
    elif store == "hdfs":
        options = {"user": user}
    return _address(prefix, options)


def _address(prefix: str, options: dict[str, str]) -> Address:
    scheme, _, authority = without_secrets(f"{prefix}/").rstrip("/").partition(":")
    store = _STORES.get(scheme)
    if not store:
        return Address(obstacle=f"pyarrow has no file system for {scheme}:")
    options = {name: without_secrets(value) for name, value in options.items() if value}
    if store == "s3":
        endpoint = _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        if endpoint := options.get("endpoint_override", endpoint):
            region = _variable("AWS_REGION", "AWS_DEFAULT_REGION") or "us-east-1"
            options = {"endpoint_override": endpoint, "region": region} | options
    elif store == "gs":
        options["retry_limit_seconds"] = str(_GCS_RETRY_SECONDS)
    uri = f"{scheme if store == 'abfs' else store}://{authority.lstrip('/')}/"
    return Address(f"{uri}?{urlencode(options)}" if options else uri)


def _variable(*names: str) -> str:
    return without_secrets(next(filter(None, map(os.environ.get, names)), ""))


@functools.cache
def open_address(uri: str) -> tuple[fs.FileSystem, str]:
    """The file system, and the path in it of the store's top. A process keeps its connections."""
    parts = urlsplit(uri)
    if parts.scheme != "s3":
        filesystem, top = fs.FileSystem.from_uri(uri)
        return filesystem, top.rstrip("/")
    options = dict(parse_qsl(parts.query))
    if "region" not in options:  # on AWS, which is asked for it
        options["region"] = fs.resolve_s3_region(parts.netloc)
    retries = fs.AwsDefaultS3RetryStrategy(max_attempts=_S3_ATTEMPTS)
    new = functools.partial(fs.S3FileSystem, retry_strategy=retries, **options)
    with contextlib.suppress(TypeError):  # an older pyarrow takes three requests for any file
        return new(allow_delayed_open=True), parts.netloc
    return new(), parts.netloc
