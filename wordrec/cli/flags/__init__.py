"""Each command's options, in modules of related commands. None imports numpy."""
