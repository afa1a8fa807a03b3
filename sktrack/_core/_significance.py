"""The one level from which a listener, or a trial, is said to track the speech."""

#: The z of a one-sided p = 0.01.
ABOVE_CHANCE = 2.33
