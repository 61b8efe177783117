"""The plots of the report, each with a caption that says how to read it."""
