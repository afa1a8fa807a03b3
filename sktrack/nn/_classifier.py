"""EEGNet as a scikit-learn classifier."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.metadata_routing import WARN

from .._core import (
    Array,
    Seed,
    Signals,
    check_number,
    check_option,
    check_weights,
    make_rng,
    network_scaling,
)
from .._input import (
    check_epochs,
    check_groups,
    check_labels,
    encode_classes,
    forget_fit,
    intact_epochs,
)
from ._base import BaseNetwork
from ._eegnet import FullEEGNet, SeparableEEGNet
from ._torch import skorch, torch

_MODULES = {"full": FullEEGNet, "separable": SeparableEEGNet}


class EEGNetClassifier(ClassifierMixin, BaseNetwork):
    """Classify trials with a compact convolutional network.

    The sizes are inferred at ``fit``. Each channel is standardised with its mean and deviation
    over the training trials, so the units do not matter. The network is trained in float32 with
    Adam and cross-entropy, on all trials unless ``early_stopping`` is set.

    Parameters
    ----------
    architecture : {"full", "separable"}
        :class:`~sktrack.nn.FullEEGNet`, the network of Sameti et al., or
        :class:`~sktrack.nn.SeparableEEGNet`, the EEGNet-8,2 of Lawhern et al.
    max_epochs : int
        The number of passes over the training trials.
    batch_size : int
        The number of trials per update.
    lr : float
        The learning rate.
    kernel_length : int
        The length of the first temporal filters, in samples. Sameti et al. take about a quarter of
        a second, Lawhern et al. half.
    second_kernel_length : int or None
        The length of the temporal filters after the first pooling. None is 32 for "full" and 16
        for "separable".
    pooling : {"max", "average"} or None
        None is "max" for "full", as in the paper's table (its text says average), and "average"
        for "separable".
    dropout : float
        The probability of dropping a value after each pooling.
    class_weight : dict, "balanced" or None
        The weight of each class in the loss.
    early_stopping : bool
        Hold out some trials, stop when their loss no longer falls, and keep the best weights.
        With ``groups`` whole groups are held out, otherwise a share of each class.
    validation_fraction : float
        The share of the groups or trials that early stopping holds out.
    patience : int
        The number of epochs without improvement after which early stopping ends the training.
    callbacks : list of skorch callbacks, or None
        Shallow copies of them take part in the training, and can write to ``history_``. They see
        your labels. One that needs a validation part, as ``EarlyStopping`` does, gets that of
        ``validation_fraction``.
    device : str
        A torch device. "auto" is a CUDA GPU if there is one.
    verbose : bool
        Show a progress bar.
    random_state : int, Generator or None
        Fixes the first weights, the order of the trials, the dropout and the validation part.
    **settings
        As in skorch: ``module__dropout``, ``optimizer``, ``optimizer__weight_decay`` or
        ``callbacks__EarlyStopping__patience``. They can be set and searched like any parameter.
        One that contradicts a parameter that you have set draws a warning.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    history_ : skorch.history.History
        One dict per epoch: ``history_[:, "train_loss"]``. With a validation part there are also
        "valid_loss" and "valid_acc".
    n_iter_ : int
        The number of epochs that ran.
    validation_indices_ : ndarray
        The trials that were held out; empty if nothing needs them.
    mean_, gain_ : ndarray of shape (n_channels, 1)
        The network sees ``(X - mean_) * gain_``. A flat channel has a gain of 0.
    weights_ : dict of str to ndarray
        The trained weights.
    module_ : torch.nn.Module
        A copy of the network with those weights.

    References
    ----------
    Sameti, Rouhbakhsh, Jafari and Shirzhiyan. Investigating central compensation for voice onset
    time in noise using deep learning.

    Lawhern et al. (2018). EEGNet: a compact convolutional neural network for EEG-based
    brain-computer interfaces.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).standard_normal((80, 4, 64))
    >>> y = np.tile(["ga", "ka"], 40)
    >>> X[y == "ka", :, 20:30] += 2
    >>> model = EEGNetClassifier(max_epochs=15, random_state=0).fit(X[:60], y[:60])
    >>> model.predict(X[60:64])
    array(['ga', 'ka', 'ga', 'ka'], dtype='<U2')
    """

    __metadata_request__fit: ClassVar = {"groups": True, "sample_weight": WARN}

    def __init__(
        self,
        *,
        architecture: str = "full",
        max_epochs: int = 100,
        batch_size: int = 32,
        lr: float = 1e-3,
        kernel_length: int = 64,
        second_kernel_length: int | None = None,
        pooling: str | None = None,
        dropout: float = 0.25,
        class_weight: dict[Any, float] | str | None = None,
        early_stopping: bool = False,
        validation_fraction: float = 0.2,
        patience: int = 10,
        callbacks: Any = None,
        device: str = "auto",
        verbose: bool = False,
        random_state: Seed = None,
        **settings: Any,
    ) -> None:
        self.architecture = architecture
        self.max_epochs = max_epochs
        self.batch_size = batch_size
        self.lr = lr
        self.kernel_length = kernel_length
        self.second_kernel_length = second_kernel_length
        self.pooling = pooling
        self.dropout = dropout
        self.class_weight = class_weight
        self.early_stopping = early_stopping
        self.validation_fraction = validation_fraction
        self.patience = patience
        self.callbacks = callbacks
        self.device = device
        self.verbose = verbose
        self.random_state = random_state
        self._store_settings(settings)

    def fit(self, X: Signals, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Train the network.

        Parameters
        ----------
        X : trials
            Equally long trials: (n_trials, n_channels, n_times), a list, or Epochs.
        y : array-like of shape (n_trials,)
            The classes, as numbers or strings.
        groups : array-like of shape (n_trials,) or None
            The listener or run of each trial. Early stopping holds out whole groups.
        sample_weight : array-like of shape (n_trials,) or None
            The weight of each trial in the loss. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        data, intact = check_epochs(self, X)
        weights = check_weights(sample_weight, len(data))
        kept = intact_epochs(intact, weights)
        self.classes_, targets = encode_classes(check_labels(y, len(data))[kept])
        if groups is not None:
            groups = check_groups(groups, len(data))[kept]
        if weights is not None:
            weights = weights[kept] / weights[kept].mean()
        data = data[kept]
        self.module_params_ = self._describe_module(*data.shape[1:])

        held_out = self._choose_validation(targets, groups)
        self.validation_indices_ = np.arange(len(intact))[kept][held_out]
        self.mean_, self.gain_ = network_scaling(data[i] for i in np.flatnonzero(~held_out))
        train = self._dataset(data, targets, ~held_out, weights)
        valid = None
        if held_out.any():
            valid = self._dataset(data, targets, held_out, weights)

        class_weights = torch.tensor(self._class_weights(targets[~held_out]), dtype=torch.float32)
        patience = None
        if self.early_stopping:
            patience = self.patience
        self._train(train, valid, criterion=_CrossEntropy(class_weights), patience=patience)
        return self

    def predict_proba(self, X: Signals) -> Array:
        """Return the probability of each class, of shape (n_trials, n_classes)."""
        data, _ = check_epochs(self, X, reset=False)
        return self._probabilities(data)

    def score(self, X: Signals, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the trials that touch no span marked as bad, and no seam."""
        data, intact = check_epochs(self, X, reset=False)
        weights = check_weights(sample_weight, len(data))
        kept = intact_epochs(intact, weights)
        labels = check_labels(y, len(data))[kept]
        predicted = self.classes_[self._probabilities(data[kept]).argmax(axis=1)]
        if weights is not None:
            weights = weights[kept]
        return float(accuracy_score(labels, predicted, sample_weight=weights))

    def _probabilities(self, data: Array) -> Array:
        dataset = self._dataset(data, np.zeros(len(data), int), np.ones(len(data), bool))
        logits = self._forward(dataset, at_least=_trials_per_block(data))
        return softmax(logits.astype(np.float64), axis=1)

    def predict(self, X: Signals) -> Array:
        """Return the most probable class of each trial."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _describe_module(self, n_channels: int, n_times: int) -> dict[str, Any]:
        check_option(self.architecture, "architecture", _MODULES)
        params = {
            "n_channels": n_channels,
            "n_times": n_times,
            "n_classes": len(self.classes_),
            "architecture": self.architecture,
            "kernel_length": self.kernel_length,
            "dropout": self.dropout,
        }
        # For these two, each architecture has a default of its own.
        if self.second_kernel_length is not None:
            params["second_kernel_length"] = self.second_kernel_length
        if self.pooling is not None:
            params["pooling"] = self.pooling
        return self._with_module_settings(params, _MODULES[self.architecture])

    def _make_module(self, **params: Any) -> torch.nn.Module:
        return _MODULES[params.pop("architecture")](**params)

    def _dataset(
        self, data: Array, targets: Array, chosen: Array, weights: Array | None = None
    ) -> Any:
        """Return the chosen trials, scaled and in float32, with their labels and weights."""
        indices = np.flatnonzero(chosen)
        scaled = np.empty((len(indices), *data.shape[1:]), np.float32)
        step = _trials_per_block(data)
        for start in range(0, len(indices), step):
            block = slice(start, start + step)
            scaled[block] = (data[indices[block]] - self.mean_) * self.gain_
        inputs: Any = scaled
        if weights is not None:
            inputs = {"x": scaled, "sample_weight": weights[chosen].astype(np.float32)}
        return skorch.dataset.Dataset(inputs, self.classes_[targets[chosen]])

    def _class_weights(self, targets: Array) -> Array:
        """Return the weight of each class in the loss, in the order of ``classes_``."""
        if not isinstance(self.class_weight, dict):
            check_option(self.class_weight, "class_weight, unless a dict,", (None, "balanced"))
            return compute_class_weight(self.class_weight, classes=np.unique(targets), y=targets)
        classes = self.classes_.tolist()
        unknown = [label for label in self.class_weight if label not in classes]
        if unknown:
            raise ValueError(f"class_weight has {unknown}, but the classes are {classes}.")
        for label, weight in self.class_weight.items():
            check_number(weight, f"class_weight[{label!r}]", above=0)
        return np.array([self.class_weight.get(label, 1.0) for label in classes])

    def _choose_validation(self, targets: Array, groups: Array | None) -> Array:
        stops_early = check_option(self.early_stopping, "early_stopping", (False, True))
        if not (stops_early or self._callbacks_validate()):
            return np.zeros(len(targets), dtype=bool)
        fraction = check_number(self.validation_fraction, "validation_fraction", above=0, at_most=1)
        return _hold_out(targets, groups, fraction, make_rng(self.random_state))


class _CrossEntropy(torch.nn.CrossEntropyLoss):
    """Cross-entropy with a weight per class and, around a mean of 1, per trial."""

    def forward(
        self, input: torch.Tensor, target: torch.Tensor, weights: Any = None
    ) -> torch.Tensor:
        """Return the mean loss."""
        if weights is None or self.weight is None:
            return super().forward(input, target)
        losses = torch.nn.functional.cross_entropy(input, target, self.weight, reduction="none")
        return losses @ weights / self.weight[target].sum()


def _trials_per_block(data: Array) -> int:
    """Return enough trials to hide Python's overhead, and few enough to stay in the cache."""
    return max(1, 2**18 // data[0].size)


def _hold_out(
    targets: Array, groups: Array | None, fraction: float, rng: np.random.Generator
) -> Array:
    """Mark a share of each class, or of the groups, leaving some of every class unmarked."""
    if fraction == 1:
        raise ValueError("validation_fraction must be below 1, or nothing is left to train on.")
    classes = np.unique(targets)
    # A unit is what is held out whole, and each stratum gives the same share of its units.
    if groups is None:
        kind = "trial"
        units = np.arange(len(targets))
        strata = [units[targets == k] for k in classes]
    else:
        kind = "group"
        _, units = np.unique(groups, return_inverse=True)
        strata = [np.unique(units)]
    held_out = np.zeros(len(targets), dtype=bool)
    for stratum in strata:
        n_wanted = max(1, round(fraction * len(stratum)))
        for unit in rng.permutation(stratum):
            extended = held_out | (units == unit)
            left_per_class = np.bincount(targets[~extended], minlength=len(classes))
            if n_wanted and left_per_class.all():
                held_out = extended
                n_wanted -= 1
    if not held_out.any():
        raise ValueError(
            f"Early stopping cannot hold out any {kind} and still train on every class. Pass "
            f"more {kind}s, or set early_stopping=False."
        )
    return held_out
