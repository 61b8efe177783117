"""What forecasting libraries return, as tables and back.

Each object is known by what it offers, so none of the libraries is imported here.
"""
