"""Open Optuna's database, and let one command at a time run each study in it."""

import hashlib
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from optuna.exceptions import StorageInternalError
from optuna.storages import RDBStorage
from sqlalchemy import NullPool, create_engine, text
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from it2cfnn.errors import InputError
from it2cfnn.experiments.sweeps.address import Address
from it2cfnn.experiments.tracking.store import CONNECT_SECONDS

# Long enough for the locks of a command that was just killed to be let go.
_CLAIM_SECONDS = 2
_SETUP_SECONDS = 60
_LOCK_NOT_AVAILABLE = "55P03"


@contextmanager
def open_storage(address: Address) -> Iterator[RDBStorage]:
    """A failure of the database, now or while it is in use, becomes one line for the user."""
    try:
        storage = _connect(address)
        try:
            yield storage
        finally:
            storage.engine.dispose()
    except (SQLAlchemyError, StorageInternalError) as error:
        raise _unusable(address, error) from None


@contextmanager
def claim(address: Address, name: str, seconds: int = _CLAIM_SECONDS) -> Iterator[None]:
    """Hold a lock that ends with this process, however it ends.

    So whoever holds a study's lock knows that its running trials were abandoned, at once and
    without the wait for a heartbeat to go stale.
    """
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])
    with ExitStack() as stack:
        try:
            if address.file:
                stack.enter_context(file_lock(address.file, f"{key:x}", seconds))
            else:
                stack.enter_context(_server_lock(address, key, seconds))
        except Timeout:
            raise InputError(
                f"Another command is running {name} in {address}. Wait for it, or stop it and "
                "run one with --workers or --scheduler."
            ) from None
        except OSError as error:
            raise _unusable(address, error) from None
        yield


def file_lock(database: Path, name: str, seconds: int) -> FileLock:
    folder = database.with_name(f"{database.name}.locks")
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / name, timeout=seconds)


@contextmanager
def _server_lock(address: Address, key: int, seconds: int) -> Iterator[None]:
    options = {"poolclass": NullPool, "isolation_level": "AUTOCOMMIT"}
    connection = create_engine(address.url, **_engine_options(address), **options).connect()
    try:
        # With keepalives the server also lets go when this machine loses power or its network.
        connection.execute(text("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 5"))
        connection.execute(text(f"SET lock_timeout = '{seconds}s'"))
        try:
            connection.execute(text("SELECT pg_advisory_lock(:key)"), {"key": key})
        except DBAPIError as error:
            if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
                raise Timeout(str(key)) from None
            raise
        yield
    finally:
        # `close` would try a rollback, and log a traceback if the server has gone.
        connection.invalidate()


def _connect(address: Address) -> RDBStorage:
    # Optuna passes the address through str.format.
    url = str(address).replace("{", "{{").replace("}", "}}")
    try:
        # Two commands that create the tables at once would both crash.
        with claim(address, "the set-up", _SETUP_SECONDS):
            return RDBStorage(url, _engine_options(address))
    except ImportError:
        raise InputError(
            f"The driver for {address} is not installed. Install it2cfnn with its extra "
            "`cluster`, and start the address with postgresql://."
        ) from None
    except RuntimeError as error:  # tables of another version of Optuna
        raise _unusable(address, error) from None


def _engine_options(address: Address) -> dict[str, Any]:
    if address.file:
        return {"connect_args": {"timeout": 60}}
    patience = {"connect_timeout": CONNECT_SECONDS, "tcp_user_timeout": 30_000}
    patience = {name: value for name, value in patience.items() if name not in address.url.query}
    return {"connect_args": patience | address.secrets, "pool_pre_ping": True}


def _unusable(address: Address, error: BaseException) -> InputError:
    while isinstance(error, SQLAlchemyError | StorageInternalError) and error.__cause__:
        error = error.__cause__
    cause = textwrap.shorten(str(error).partition("\n")[0], 200).rstrip(".")
    remedy = "Move it away if it is damaged" if address.file else "Check the server and the login"
    return InputError(
        f"Cannot use the study storage {address}: {cause}. {remedy}, or give another --storage, "
        "and run again. Finished trials are kept."
    )
