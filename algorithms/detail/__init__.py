"""The toolbox group "Detail-preserving filters"."""
