"""The multi-decoder method: tracking by hundreds of decoders, and the SRT from it."""
