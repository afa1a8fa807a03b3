"""The skorch training loop, with its own batches and without skorch's surprises."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ._torch import skorch, torch


class Batches:
    """Iterate over a data set that is indexed by whole batches, shuffled if there is an ``rng``.

    torch's ``DataLoader`` fetches samples one by one, and draws from the global generator.
    """

    def __init__(
        self, dataset: Any, batch_size: int, rng: np.random.Generator | None = None
    ) -> None:
        self.dataset = dataset
        self.batch_size = batch_size
        self.rng = rng

    def __len__(self) -> int:
        return math.ceil(len(self.dataset) / self.batch_size)

    def __iter__(self) -> Iterator[Any]:
        count = len(self.dataset)
        if self.rng is None:
            order = np.arange(count)
        else:
            order = self.rng.permutation(count)
        for start in range(0, count, self.batch_size):
            inputs, labels = self.dataset[order[start : start + self.batch_size]]
            # No tensor can hold strings.
            if isinstance(labels, np.ndarray) and labels.dtype.kind in "biuf":
                labels = skorch.utils.to_tensor(labels, "cpu")
            yield skorch.utils.to_tensor(inputs, "cpu"), labels


class Trainer(skorch.NeuralNetClassifier):
    """A skorch network that constrains its module after each update, and obeys Ctrl-C.

    Callbacks see the user's labels: in the batches, the data sets, ``classes_`` and ``predict``.
    Only the criterion gets their positions in ``classes_``, which must be sorted.
    """

    def get_default_callbacks(self) -> list[Any]:
        """Record the losses and the validation accuracy, and print nothing."""
        record = skorch.callbacks.PassthroughScoring
        accuracy = skorch.callbacks.EpochScoring(
            "accuracy", lower_is_better=False, name="valid_acc"
        )
        return [
            ("train_loss", record("train_loss", on_train=True)),
            ("valid_loss", record("valid_loss")),
            ("sktrack_valid_acc", accuracy),  # the user may have a callback named "valid_acc"
        ]

    def infer(self, x: Any, **fit_params: Any) -> Any:
        """Apply the module to the inputs, less their weights."""
        if isinstance(x, dict):
            x = {name: value for name, value in x.items() if name != "sample_weight"}
        return super().infer(x, **fit_params)

    def get_loss(self, y_pred: Any, y_true: Any, X: Any = None, training: bool = False) -> Any:
        """Apply the criterion, with the weights of the batch if it has any."""
        targets = np.searchsorted(self.classes_, skorch.utils.to_numpy(y_true))
        if not (isinstance(X, dict) and "sample_weight" in X):
            return super().get_loss(y_pred, targets, X, training)
        weights = skorch.utils.to_tensor(X["sample_weight"], self.device)
        return self.criterion_(y_pred, skorch.utils.to_tensor(targets, self.device), weights)

    def predict(self, X: Any) -> Any:
        """Return the most probable label of each sample."""
        return self.classes_[super().predict(X)]

    def train_step(self, batch: Any, **fit_params: Any) -> Any:
        """Update the weights, then call the module's ``constrain`` if it has one."""
        step = super().train_step(batch, **fit_params)
        if not torch.isfinite(step["loss"]):
            rate = self.optimizer_.param_groups[0]["lr"]
            raise ValueError(
                f"Training diverged: the loss is {step['loss'].item()} in epoch "
                f"{len(self.history)}. Lower lr, which is {rate:g}."
            )
        if hasattr(self.module_, "constrain"):
            self.module_.constrain()
        return step

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        """Call the callbacks, and note when one of them stops the training."""
        try:
            super().notify(method_name, **cb_kwargs)
        except KeyboardInterrupt:
            self.completed_ = True
            raise

    def fit_loop(self, *args: Any, **kwargs: Any) -> "Trainer":
        """Run the epochs, and note when all have run."""
        super().fit_loop(*args, **kwargs)
        self.completed_ = True
        return self

    def run(self, dataset: Any) -> None:
        """Train on a data set."""
        self.completed_ = False
        self.fit(dataset, None)
        # skorch swallows Ctrl-C, after which a search would go on with a half-trained model.
        if not self.completed_:
            raise KeyboardInterrupt


class EpochBar(skorch.callbacks.Callback):
    """A progress bar over the epochs."""

    def on_train_begin(self, net: Any, **kwargs: Any) -> None:
        """Open the bar."""
        self.bar_ = tqdm(total=net.max_epochs, unit="epoch")

    def on_epoch_end(self, net: Any, **kwargs: Any) -> None:
        """Show the latest losses."""
        losses = {key: value for key, value in net.history[-1].items() if key.endswith("_loss")}
        self.bar_.set_postfix(losses, refresh=False)
        self.bar_.update()

    def on_train_end(self, net: Any, **kwargs: Any) -> None:
        """Close the bar."""
        self.bar_.close()
