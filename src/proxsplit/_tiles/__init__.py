"""Images larger than memory: overlapping tiles, scheduled by Dask. Dask and Zarr are imported on use."""
