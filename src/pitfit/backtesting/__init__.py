"""Replaying one group of cases in time order, and the verdict that follows."""
