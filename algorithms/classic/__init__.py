"""The toolbox group "Classic window filters"."""
