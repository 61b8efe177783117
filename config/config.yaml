# The settings of a copy that snakedeploy makes. They are laid over the defaults, and config/README.md describes them.
# A checkout does not read this file: there, edit the config.yaml at the top.

dataset: simulated
seed: 1
