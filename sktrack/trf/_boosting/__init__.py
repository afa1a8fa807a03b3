"""The boosted temporal response function."""
