"""The way to a Dask cluster, which is optional."""

from typing import Any

from storage.errors import NetworkError, lacking


def dask_client(scheduler: str) -> Any:
    """A connected `distributed.Client`, to be closed by the caller."""
    try:
        from distributed import Client
    except ImportError:
        raise lacking("distributed", "dask", "--scheduler") from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NetworkError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check it."
        ) from None
