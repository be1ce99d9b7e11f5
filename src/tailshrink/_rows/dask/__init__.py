"""Rows in Dask collections. Only this package imports Dask, and only on being given one."""
