"""Replaying cases in time order, and the verdict that follows."""
