"""Reading files into DataArrays, writing results, and working with time axes.

`formats` recognises a file. NetCDF, Zarr, GRIB and GeoTIFF are then read by `gridded`, and
everything else by the package `tables`. Both end in `ordering`, which makes the time axis regular.
Nothing here is public.
"""
