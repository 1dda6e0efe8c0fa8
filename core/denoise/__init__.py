"""The parts of the automatic filter. Those that other filters borrow are here too."""
