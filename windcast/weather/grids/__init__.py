"""Weather on a grid: NetCDF, GRIB, Zarr, and tables with latitude and longitude."""
