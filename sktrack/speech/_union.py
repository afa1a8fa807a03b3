"""Joining features is preprocessing, and can be imported beside the features too."""

from ..preprocessing import ChannelUnion, join_channels

__all__ = ["ChannelUnion", "join_channels"]
