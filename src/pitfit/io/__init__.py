"""Tables, netCDF, model files and downloads."""
