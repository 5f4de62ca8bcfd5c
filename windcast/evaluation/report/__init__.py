"""The report: what it shows is described once, then drawn as a page and as PNG files."""
