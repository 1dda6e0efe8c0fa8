"""The commands that measure the figures in docs/. `python -m measure` runs them."""
