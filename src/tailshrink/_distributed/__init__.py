"""Fitting data that are spread over Dask partitions. Only this package imports Dask.

Workers reduce each partition to sums, sketches or a sample. Those take the place of the rows
before the in-memory tuning, solvers and certificates, so the driver never holds the data.
"""
