"""The address by which tasks open a store: Hadoop's endpoint and region, and never a key."""

import os
from urllib.parse import unquote

import pytest

from ncluster.storage.address import arrow_address, hadoop_address

AZURE = "abfss://box@account.dfs.core.windows.net"
KEYS = {"fs.s3a.access.key": "HUSH", "fs.s3a.secret.key": "HUSH", "fs.azure.account.key": "HUSH"}


@pytest.fixture(autouse=True)
def _no_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("prefix", "settings", "uri"),
    [
        ("s3a://id:HUSH@box", {}, "s3://box/"),
        ("s3://box", {"fs.s3a.endpoint": "s3.amazonaws.com"}, "s3://box/"),
        ("s3a://box", {"fs.s3a.endpoint.region": "eu"}, "s3://box/?region=eu"),
        (
            "s3a://box",
            {"fs.s3a.endpoint": "all", "fs.s3a.bucket.box.endpoint": "http://id:HUSH@own:9"},
            "s3://box/?endpoint_override=http://own:9&region=us-east-1",
        ),
        (
            "s3a://box",
            {"fs.s3a.endpoint": "own:9", "fs.s3a.connection.ssl.enabled": "false"},
            "s3://box/?endpoint_override=own:9&region=us-east-1&scheme=http",
        ),
        (
            "gs://box",
            {"fs.gs.storage.root.url": "http://own:9/"},
            "gs://box/?endpoint_override=own:9&scheme=http&retry_limit_seconds=30",
        ),
        (AZURE, {}, f"{AZURE}/"),
        ("hdfs://host:8020", {}, "hdfs://host:8020/?user=ann"),
    ],
)
def test_an_address_follows_hadoops_settings(prefix, settings, uri):
    assert unquote(hadoop_address(prefix, (KEYS | settings).get, "ann").uri) == uri


@pytest.mark.parametrize(
    ("prefix", "key"),
    [
        ("s3a://box", "fs.s3a.encryption.algorithm"),
        ("s3a://box", "fs.s3a.bucket.box.server-side-encryption-algorithm"),
        ("s3a://box", "fs.s3a.acl.default"),
        ("s3://box", "fs.s3.cse.enabled"),
        ("gs://box", "fs.gs.encryption.key"),
        (AZURE, "fs.azure.encryption.encoded.client-provided-key.account.dfs.core.windows.net"),
    ],
)
def test_tasks_do_not_write_around_hadoops_encryption_or_permissions(prefix, key):
    assert hadoop_address(prefix, {key: "HUSH"}.get, "ann") == (
        "",
        f"only Hadoop applies the setting {key}",
    )


def test_a_query_gives_only_its_public_options(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "own")
    address = arrow_address("s3://box", "?region=eu&proxy_password=HUSH")
    assert address.uri == "s3://box/?endpoint_override=own&region=eu"
    assert arrow_address(AZURE, "?sv=1&sig=HUSH").uri == f"{AZURE}/"
