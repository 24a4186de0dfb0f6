"""Reading an experiment from TOML."""
