"""CGNS, in HDF5 or ADF."""
