"""Users' files of forecasts: recognising, reading and writing them."""
