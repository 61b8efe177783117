"""The stages of the method, one a file. `pitfit.pipeline` lists them in order.

`weighing` is what the blend and the combination share: how much weight a forecast has earned out of sample.
"""
