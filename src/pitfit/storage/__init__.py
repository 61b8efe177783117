"""Atomic writes, and the versions and checksums of model files. It knows no model class."""
