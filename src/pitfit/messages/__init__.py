"""How pitfit speaks: `wording` for the command or for Python, and `progress` through long work."""
