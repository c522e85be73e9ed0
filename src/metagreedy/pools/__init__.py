"""Many tasks behind one interface, on threads or on Dask."""
