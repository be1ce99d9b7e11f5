"""Recognising Dask collections without importing Dask."""


def is_dask(*inputs: object) -> bool:
    """Say whether any of the inputs is a Dask array, frame or series."""
    return any(hasattr(type(each), "__dask_graph__") for each in inputs)
