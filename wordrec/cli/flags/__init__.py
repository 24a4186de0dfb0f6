"""Each command's options, in a module named as the one that runs it. None imports numpy."""
