"""The stages of the method, one a file. `pitfit.pipeline` lists them in order."""
