"""The charts as PNG and SVG files."""
