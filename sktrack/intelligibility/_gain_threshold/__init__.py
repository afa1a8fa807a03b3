"""The SRT as the threshold of a matched filter's gain."""
