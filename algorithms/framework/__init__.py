"""What all algorithms share: the base class, parameters, layers and styles."""
