"""One recalibration for each point of a grid, on xarray and Dask."""
