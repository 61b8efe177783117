"""How pitfit speaks: `wording` for the command or for Python, `progress` through long work, and `timing_advice`."""
