"""Points every S3 client at a stand-in on loopback, and away from the developer's own account."""

import os

from s3fs import S3FileSystem


def use_local_s3(monkeypatch, endpoint):
    from moto.s3.models import s3_backends

    s3_backends.reset()  # all of moto's servers in one process share their buckets
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_", "MLFLOW_S3"))]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": endpoint,
        "MLFLOW_S3_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    S3FileSystem.clear_instance_cache()  # an earlier test's would still call that test's endpoint
