"""Tables of annotations and of scores."""
