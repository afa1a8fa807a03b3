"""Noticing the faults that nobody marked."""
