"""Make the scenes, and train the automatic filter's network. tools/train runs it."""
