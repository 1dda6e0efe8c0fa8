"""The toolbox group "Ready-made workflows"."""
