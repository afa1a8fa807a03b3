"""The TRFs of a group of listeners."""
