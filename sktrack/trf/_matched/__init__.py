"""The matched filter: a model of the noise, a prior on the response, and a test of its gain."""
