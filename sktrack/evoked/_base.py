"""What the transformers that give one number per channel have in common."""

from typing import Any

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._core import Array
from .._input import channel_names_out


class ChannelMeasure(TransformerMixin, BaseEstimator):
    """A transformer that learns nothing, and whose columns are the channels."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the channels seen at ``fit``, or "x0", "x1", ... for arrays."""
        return channel_names_out(self, input_features)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
