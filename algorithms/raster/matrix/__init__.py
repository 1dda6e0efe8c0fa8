"""Finding, reading and writing the files of a polarimetric matrix."""
