"""The pitfit command."""
