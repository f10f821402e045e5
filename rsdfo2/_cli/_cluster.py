"""Where parallel work runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from wellaligned._support.extras import require

_CONNECT_SECONDS = 10


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send joblib's tasks to the Dask scheduler at `address`, or leave them on local cores."""
    if address is None:
        yield
        return
    import joblib

    distributed = require("distributed", "dask")
    with distributed.Client(address, timeout=_CONNECT_SECONDS), joblib.parallel_config("dask"):
        yield
