"""The toolbox group "Measure and compare"."""
