"""The ways in which folders and list files say who spoke which word."""
