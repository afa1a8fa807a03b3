"""What all network estimators share: seeding, devices, training and plain fitted state."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import TORCH_LOCK, Array, Seed, check_count, check_number, make_rng
from ._contradictions import warn_of_contradictions
from ._layers import Dropout
from ._settings import is_setting, make_callbacks, needs_validation, prints, settings_for
from ._torch import skorch, torch
from ._trainer import Batches, EpochBar, Trainer


class BaseNetwork(BaseEstimator, ABC):
    """Base class of the estimators that train a torch module with skorch.

    It gives equal results for equal ``random_state``, in threads too, leaves the global random
    generators alone, and keeps the weights as NumPy arrays, so that a fitted estimator holds
    nothing of torch or of a GPU.

    A subclass has the parameters ``max_epochs``, ``batch_size``, ``lr``, ``device``,
    ``callbacks``, ``verbose`` and ``random_state``, and implements ``_make_module``. Its ``fit``
    sets ``module_params_`` and calls ``_train``; its predictions come from ``_forward``.

    A data set is a :class:`torch.utils.data.Dataset` that is indexed by a whole batch:
    ``dataset[indices]`` returns ``(inputs, labels)``, so windows can stay views until then.
    ``inputs`` is a float32 array, or a dict of them, which become the module's keyword arguments.
    Its entry ``sample_weight`` goes to the criterion instead, as a third argument.
    ``labels`` is an array of the estimator's ``classes_``, or without those of 0 and 1.
    If the module has a method ``constrain``, it is called after each update.

    Attributes
    ----------
    module_params_ : dict
        The arguments of ``_make_module``, as plain values.
    weights_ : dict of str to ndarray
        The module's ``state_dict``.
    n_iter_ : int
        The number of epochs that ran.
    """

    max_epochs: int
    batch_size: int
    lr: float
    device: str
    callbacks: Any
    verbose: bool
    random_state: Seed
    module_params_: dict[str, Any]
    _misspelt: tuple[str, ...] = ()

    @abstractmethod
    def _make_module(self, **params: Any) -> torch.nn.Module:
        """Return an untrained module, given ``module_params_``."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, with any of skorch's settings that were given."""
        params = super().get_params(deep)
        for name, value in vars(self).items():
            if is_setting(name) or name in self._misspelt:
                params[name] = value
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, also skorch's ``module__``, ``optimizer__`` and ``callbacks__``."""
        super().set_params(**{k: v for k, v in params.items() if not is_setting(k)})
        self._store_settings({k: v for k, v in params.items() if is_setting(k)})
        return self

    def _store_settings(self, settings: dict[str, Any]) -> None:
        # As in skorch, a misspelt name is kept too, and refused by fit.
        if unknown := [name for name in settings if not is_setting(name)]:
            self._misspelt = tuple(unknown)
        for name, value in settings.items():
            setattr(self, name, value)

    @property
    def module_(self) -> torch.nn.Module:
        """A new copy of the trained torch module, on the CPU and in evaluation mode."""
        check_is_fitted(self)
        module = self._seeded_module(0)
        module.load_state_dict({name: torch.tensor(w) for name, w in self.weights_.items()})
        return module.eval()

    @property
    def history_(self) -> Any:
        """The :class:`skorch.history.History`, a dict per epoch: ``history_[:, "train_loss"]``."""
        check_is_fitted(self)
        return skorch.history.History(self._history)

    def _seeded_module(self, seed: int) -> torch.nn.Module:
        # torch's layers draw their first weights from the global generator, which threads share.
        with TORCH_LOCK, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return self._make_module(**self.module_params_).float()

    def _train(
        self,
        train: Any,
        valid: Any = None,
        *,
        criterion: torch.nn.Module,
        patience: int | None = None,
        warm_start: bool = False,
    ) -> None:
        """Train, by default with Adam, and set ``weights_``, ``history_`` and ``n_iter_``.

        With ``valid`` and ``patience``, stop once the validation loss has not fallen for that many
        epochs, and keep the best weights. ``warm_start`` goes on from ``weights_``: to fine-tune,
        call it on a ``copy.deepcopy`` of the fitted estimator.
        """
        rng = make_rng(self.random_state)
        device = resolve_device(self.device)
        weight_seed, dropout_seed = rng.integers(2**63, size=2).tolist()
        if warm_start:
            module = self.module_
        else:
            module = self._seeded_module(weight_seed)
        generator = torch.Generator(device).manual_seed(dropout_seed)
        for layer in module.modules():
            if isinstance(layer, Dropout):
                layer.generator = generator
        if valid is None:
            patience = None
            split = None
        else:
            split = partial(_beside, valid=valid)
        callbacks = self._callbacks(patience)
        warn_of_contradictions(self, [callback for _, callback in self._callbacks(None)], patience)
        has_log = any(prints(callback) for _, callback in callbacks)
        trainer = Trainer(
            module,
            criterion=criterion,
            classes=getattr(self, "classes_", (0, 1)),
            **self._optimizer_settings(),
            predict_nonlinearity=getattr(criterion, "probabilities", "auto"),
            lr=check_number(self.lr, "lr", above=0),
            max_epochs=check_count(self.max_epochs, "max_epochs"),
            batch_size=check_count(self.batch_size, "batch_size"),
            iterator_train=Batches,
            iterator_train__rng=rng,
            iterator_valid=Batches,
            train_split=split,
            callbacks=callbacks,
            device=device,
            verbose=int(self.verbose or has_log),
        )
        with torch.enable_grad(), _repeatable(device):
            trainer.run(train)
        state = module.state_dict()
        self.weights_ = {name: value.cpu().numpy().copy() for name, value in state.items()}
        self._history = [_plain_epoch(epoch) for epoch in trainer.history]
        self.n_iter_ = len(self._history)

    def _callbacks(self, patience: int | None) -> list[tuple[str, Any]]:
        callbacks = make_callbacks(self.callbacks, settings_for(self, "callbacks__"))
        if self.verbose:
            callbacks.append(("sktrack_bar", EpochBar()))
        if patience is not None:
            patience = check_count(patience, "patience")
            stopping = skorch.callbacks.EarlyStopping(patience=patience, load_best=True)
            callbacks.append(("sktrack_stopping", stopping))
        return callbacks

    def _callbacks_validate(self) -> bool:
        """Tell whether one of the user's callbacks needs a validation part."""
        return any(needs_validation(callback) for _, callback in self._callbacks(None))

    def _optimizer_settings(self) -> dict[str, Any]:
        optimizer = getattr(self, "optimizer", None) or torch.optim.Adam
        given = settings_for(self, "optimizer__")
        _check_settings(given, "optimizer", optimizer, ("params",))
        # The fused update is quicker, but excludes the other implementations.
        if optimizer is torch.optim.Adam and not {"foreach", "differentiable"} & set(given):
            given = {"fused": True} | given
        return {"optimizer": optimizer} | {f"optimizer__{k}": v for k, v in given.items()}

    def _with_module_settings(self, params: dict[str, Any], module: type) -> dict[str, Any]:
        """Return the arguments of a module, with any ``module__`` settings in their place."""
        if self._misspelt:
            raise TypeError(f"{type(self).__name__} has no parameter {self._misspelt[0]!r}.")
        given = settings_for(self, "module__")
        _check_settings(
            given, "module", module, ("n_channels", "n_times", "n_classes", "n_features")
        )
        return params | given

    def _forward(self, dataset: Any, method: str = "forward", *, at_least: int = 1) -> Array:
        """Apply a method of the trained module to a data set, in batches of ``at_least``."""
        size = max(at_least, check_count(self.batch_size, "batch_size"))
        device = resolve_device(self.device)
        apply = getattr(self.module_.to(device), method)
        outputs = []
        with torch.inference_mode():
            for inputs, _ in Batches(dataset, size):
                inputs = skorch.utils.to_device(inputs, device)
                if isinstance(inputs, dict):
                    output = apply(**inputs)
                else:
                    output = apply(inputs)
                outputs.append(output.cpu().numpy())
        return np.concatenate(outputs)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def _beside(train: Any, valid: Any) -> tuple[Any, Any]:
    """Stand in for skorch's ``train_split`` where the parts are given."""
    return train, valid


def _check_settings(given: dict[str, Any], part: str, cls: type, fixed: tuple[str, ...]) -> None:
    """Refuse settings that a class does not take, or that are ``fixed`` by the data."""
    parameters = inspect.signature(cls).parameters
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return
    known = [name for name in parameters if name not in fixed]
    if unknown := [name for name in given if name not in known]:
        raise ValueError(
            f"{part}__{unknown[0]} is no setting of {cls.__name__}, which has {known}."
        )


def resolve_device(device: Any) -> torch.device:
    """Return the torch device that a parameter names; "auto" is a CUDA GPU if there is one."""
    if device == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.empty(0, device=torch.device(device)).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise ValueError(
            f"device={device!r} cannot be used here. Set device to 'auto', 'cpu' or a torch device "
            "that this machine has."
        ) from error


@contextmanager
def _repeatable(device: torch.device) -> Iterator[None]:
    """Keep cuDNN to the algorithms that give the same result every time."""
    if device.type != "cuda":
        yield
        return
    with torch.backends.cudnn.flags(enabled=True, benchmark=False, deterministic=True):
        yield


def _plain_epoch(epoch: dict[str, Any]) -> dict[str, Any]:
    """Return an epoch's records as Python's own values, without those of its batches."""
    plain = {key: value for key, value in epoch.items() if key != "batches"}
    for key, value in plain.items():
        if hasattr(value, "tolist"):  # a tensor, an array or a NumPy number
            plain[key] = value.tolist()
    return plain
