"""The toolbox group "Prepare and simulate"."""
