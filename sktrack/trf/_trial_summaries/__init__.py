"""Summaries of trials: the lagged moments on which linear models are fitted and scored."""
