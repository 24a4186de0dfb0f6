"""Experiments as TOML: `reading` loads a recipe, and `writing` makes one that repeats a study."""
