"""The layout of each of the workflow's figures."""
