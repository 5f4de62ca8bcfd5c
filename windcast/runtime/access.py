"""Keeps other users of the machine out of a home's servers, and out of its folders that lead to running code.

Loopback is open to every local user, so each home has a login for its web servers and a key for Dask.
"""

import os
import secrets
import stat
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from windcast.errors import WindcastError
from windcast.storage.atomic import atomic_path
from windcast.storage.home import home

OWNER_ONLY_FILE, OWNER_ONLY_FOLDER = 0o600, 0o700


def private_folder(name: str) -> Path:
    """A folder of the home that only its owner can enter. One that is more open is closed."""
    folder = home() / name
    folder.mkdir(OWNER_ONLY_FOLDER, parents=True, exist_ok=True)
    if os.name == "posix" and os.geteuid() not in (0, folder.stat().st_uid):
        raise WindcastError(
            f"{folder} belongs to another user. Run windcast as that user, or set your own WINDCAST_HOME."
        )
    _restrict(folder, OWNER_ONLY_FOLDER)
    mode = home().stat().st_mode
    if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:  # anyone could swap the folder for their own
        with suppress(PermissionError):  # a container's volume may belong to root
            home().chmod(stat.S_IMODE(mode) & ~stat.S_IRWXO)
    return folder


def write_private(target: Path, text: str) -> None:
    with atomic_path(target) as draft:
        draft.touch(OWNER_ONLY_FILE)
        draft.write_text(text, encoding="utf-8")


def login_file() -> Path:
    """The file that holds `login`."""
    return _secret_file("login", lambda: f"windcast:{secrets.token_hex(24)}\n")


def login() -> str:
    """`user:password`, for the Prefect server and the MLflow interface that this home starts."""
    return login_file().read_text(encoding="utf-8").strip()


def dask_key_file() -> Path:
    """A private key with its certificate. Dask's nodes and clients talk only to those who hold it too."""
    return _secret_file("dask.pem", _new_key)


def _secret_file(name: str, make: Callable[[], str]) -> Path:
    """A file in `secrets/`, made if it is missing. An empty one would admit anyone, so it is made anew."""
    file = private_folder("secrets") / name
    with FileLock(file.with_name(".lock"), mode=OWNER_ONLY_FILE):
        if not (file.exists() and file.read_bytes().strip()):
            write_private(file, make())
    _restrict(file, OWNER_ONLY_FILE)
    return file


def _restrict(path: Path, mode: int) -> None:
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        path.chmod(mode)


def _new_key() -> str:
    """A key and certificate as PEM. Dask's `Security.temporary` would expire under a running worker."""
    from cryptography import x509
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=windcast")
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime(2000, 1, 1, tzinfo=UTC),
        not_valid_after=datetime(9999, 12, 31, tzinfo=UTC),
    ).sign(key, SHA256())
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    return (private + certificate.public_bytes(Encoding.PEM)).decode()
