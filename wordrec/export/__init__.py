"""A model as C or WebAssembly, to run without Python."""
