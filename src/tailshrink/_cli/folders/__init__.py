"""The commands on a folder or pattern of Parquet or CSV files, a piece at a time, through Dask."""
