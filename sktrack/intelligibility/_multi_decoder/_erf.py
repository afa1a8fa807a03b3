"""The error function that stands in for a fitted psychometric curve."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._core import Array, check_count, check_number, check_option

Scaling = bool | Literal["table"]


class ERFTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    r"""Squash every value of a table with the error function (equation 1 of Sonck et al.).

    .. math::

        \Psi(l) = \frac{1}{2} \left[1 + \operatorname{erf}
        \left(\frac{l - \mu}{\sigma \sqrt{2}}\right)\right]

    Parameters
    ----------
    sigma : float, default=1.0
        The width of the curve; in standard deviations if ``standardize`` is set.
    mu : float or "block", default=0.0
        The centre of the curve. "block" is the mean of a row's own values in each run of
        ``block_size`` columns, such as one decoder configuration at all SNRs.
    block_size : int, optional
        The number of columns in a block; needed for ``mu="block"``.
    standardize : bool or "table", default=True
        First z-score by the training data: each column by itself, or with "table" all of them by
        one mean and one scale, which keeps the order of a row's values. On raw correlations,
        which stay below 0.3, a sigma of 1 to 10 gives a straight line.

    Attributes
    ----------
    mean_, scale_ : ndarray of shape (n_columns,)
        What is subtracted from each column, and what it is then divided by. A constant column
        has scale 1.

    References
    ----------
    Sonck, Accou, Francart and Vanthornhout, "A multi-decoder neural tracking method for accurately
    predicting speech intelligibility".

    Examples
    --------
    >>> ERFTransformer(sigma=1).fit_transform([[0.05], [0.15]]).round(3)
    array([[0.159],
           [0.841]])
    """

    def __init__(
        self,
        sigma: float = 1.0,
        *,
        mu: float | Literal["block"] = 0.0,
        block_size: int | None = None,
        standardize: Scaling = True,
    ) -> None:
        self.sigma = sigma
        self.mu = mu
        self.block_size = block_size
        self.standardize = standardize

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the mean and scale of each column of ``X``, of shape (n_samples, n_columns)."""
        table = validate_data(self, X, dtype=np.float64)
        check_number(self.sigma, "sigma", above=0)
        check_centre(self.mu, self.block_size, table.shape[1])
        self.mean_, self.scale_ = column_scales(table, check_scaling(self.standardize))
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return values between 0 and 1, in the shape of ``X``."""
        check_is_fitted(self, "mean_")
        table = validate_data(self, X, dtype=(np.float64, np.float32), reset=False)
        levels = centred_levels(table, self.mean_, self.scale_, self.mu, self.block_size)
        return ndtr(levels / self.sigma).astype(table.dtype, copy=False)

    @available_if(lambda self: not isinstance(self.mu, str))
    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the values that :meth:`transform` maps to ``X``; ``mu="block"`` has no inverse.

        The curve never reaches 0 or 1. Those and all beyond give values 8.2 sigma out.
        """
        check_is_fitted(self, "mean_")
        table = check_array(X, dtype=(np.float64, np.float32))
        if table.shape[1] != self.n_features_in_:
            raise ValueError(f"X has {table.shape[1]} columns, but fit saw {self.n_features_in_}.")
        levels = self.sigma * ndtri(table.astype(float).clip(2**-53, 1 - 2**-53)) + self.mu
        return (levels * self.scale_ + self.mean_).astype(table.dtype, copy=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def check_centre(mu: Any, block_size: Any, width: int) -> None:
    """Check ``mu`` and ``block_size`` against the number of columns."""
    if not isinstance(mu, str):
        check_number(mu, "mu")
    elif mu != "block":
        raise ValueError(f"mu must be a number or 'block', but is {mu!r}.")
    elif block_size is None:
        raise ValueError("mu='block' needs block_size, the number of columns per configuration.")
    elif check_count(block_size, "block_size") == 1:
        raise ValueError(
            "mu='block' with a block_size of 1 makes every value 0.5. Pass a number as mu, or "
            "at least two SNRs beside the baseline."
        )
    elif width % block_size:
        raise ValueError(f"block_size is {block_size}, but must divide the {width} columns of X.")


def check_scaling(standardize: Any) -> Scaling:
    """Return a valid ``standardize``."""
    return check_option(standardize, "standardize", ("table", True, False))


def column_scales(table: Array, standardize: Scaling) -> tuple[Array, Array]:
    """Return what to subtract from each column, and what to divide it by: 1 if it is constant."""
    mean = np.zeros(table.shape[1])
    scale = np.ones(table.shape[1])
    if standardize == "table":
        mean[:] = table.mean()
        scale[:] = table.std()
    elif standardize:
        mean[:] = table.mean(axis=0)
        scale[:] = table.std(axis=0)
    varies = scale > 1e-13 * np.abs(mean)  # by more than rounding
    return mean, np.where(varies, scale, 1.0)


def centred_levels(table: Array, mean: Array, scale: Array, mu: Any, block_size: Any) -> Array:
    """Return the ``l - mu`` of the equation."""
    levels = (table - mean) / scale
    if not isinstance(mu, str):
        return levels - mu
    blocks = levels.reshape(len(levels), -1, block_size)
    return (blocks - blocks.mean(axis=2, keepdims=True)).reshape(levels.shape)
