"""The toolbox group "Automatic despeckling"."""
