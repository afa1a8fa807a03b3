"""What the transformers that give one number per channel have in common."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._core import Array
from .._input import channel_names_out


class ChannelMeasure(TransformerMixin, BaseEstimator):
    """A transformer that learns nothing, and whose columns are the channels."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the channels seen at ``fit``, or "x0", "x1", ... for arrays."""
        names = channel_names_out(self, None)
        if input_features is None or len(input_features) == 1 < len(names):  # a column of pairs
            return names
        if len(input_features) != len(names):
            raise ValueError(
                f"input_features has {len(input_features)} names, but there are {len(names)} "
                "channels."
            )
        return np.array(input_features, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags
