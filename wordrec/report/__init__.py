"""Results as tables, figures, an HTML page and a folder of files."""
