"""The automatic filter."""
