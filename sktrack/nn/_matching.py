"""The match-mismatch networks, as torch modules."""

from abc import ABC, abstractmethod

from .._core import check_count
from ._torch import torch

_STRIDE = 3
# Keeps the cosine of a silent embedding, and its gradient, finite.
_SMALLEST_NORM = 1e-6


class _MatchNet(torch.nn.Module, ABC):
    """Embed the EEG and each candidate once, then judge every ordered pair of candidates."""

    #: The fewest samples that a window can have.
    receptive_field: int

    def __init__(self, weights: torch.Tensor) -> None:
        super().__init__()
        self.output = torch.nn.Linear(2 * len(weights), 1)
        # Swapping the candidates should swap the answer. Starting so spares the first epochs.
        with torch.no_grad():
            self.output.weight.copy_(torch.cat([weights, -weights]))
            self.output.bias.zero_()

    @abstractmethod
    def similarities(self, eeg: torch.Tensor, candidates: torch.Tensor) -> torch.Tensor:
        """Return cosines of shape (batch, n_candidates, n_frames, n_inputs of the output / 2)."""

    def forward(self, eeg: torch.Tensor, candidates: torch.Tensor) -> torch.Tensor:
        """Return the log odds that the first of two candidates is the match.

        Parameters
        ----------
        eeg : tensor of shape (batch, n_channels, n_times)
        candidates : tensor of shape (batch, n_candidates, n_features, n_times)

        Returns
        -------
        tensor of shape (batch, n_candidates, n_candidates)
            At ``[:, i, j]``, candidate ``i`` is presented first and ``j`` second.
        """
        # The output layer is linear, so each candidate's share of it is computed once: as the first
        # of a pair, and as the second. Shapes are (batch, n_candidates, n_frames).
        shares = self.similarities(eeg, candidates) @ self.output.weight.view(2, -1).T
        as_first = shares[..., 0]
        as_second = shares[..., 1]
        # A bias per window lets the gradients of the two orders cancel exactly. Summed in any other
        # order they leave rounding error, which Adam would scale up to a full step.
        bias = self.output.bias.expand(len(eeg), 1, 1, shares.shape[2])
        logits = as_first[:, :, None] + as_second[:, None, :] + bias
        # The log odds of the mean over frames of the sigmoid.
        log_sigmoid = torch.nn.functional.logsigmoid
        return log_sigmoid(logits).logsumexp(-1) - log_sigmoid(-logits).logsumexp(-1)


class LSTMMatchNet(_MatchNet):
    """The network of Jalilpour Monesi et al., from EEG and speech candidates to log odds.

    EEG: batch norm, 32 spatial filters, batch norm, 16 temporal filters (stride 3, ReLU, shared
    over the spatial ones), dense 128 tanh, batch norm, dense 32 tanh. Speech: batch norm, 8 feature
    mixtures, batch norm, 16 temporal filters, batch norm, LSTM of 32. In each frame a dense sigmoid
    weighs the cosine similarities of the two candidates, and the frames are averaged.

    Parameters
    ----------
    n_channels, n_features : int
        Of the EEG, and of the speech.
    kernel_length : int
        The length of the temporal filters, in samples.

    Examples
    --------
    >>> import torch
    >>> network = LSTMMatchNet(64, 3)
    >>> sum(weights.numel() for weights in network.parameters())
    93465
    >>> network(torch.randn(5, 64, 320), torch.randn(5, 2, 3, 320)).shape
    torch.Size([5, 2, 2])
    """

    def __init__(self, n_channels: int, n_features: int, *, kernel_length: int = 9) -> None:
        super().__init__(torch.ones(1))
        nn = torch.nn
        # Two frames, or batch norm would have a single value in a batch of one window.
        self.receptive_field = check_count(kernel_length, "kernel_length") + _STRIDE
        self.eeg_filters = _FilterBank(n_channels, 32, kernel_length)
        self.eeg_dense = nn.Sequential(
            nn.Linear(32 * 16, 128), nn.Tanh(), nn.BatchNorm1d(128), nn.Linear(128, 32), nn.Tanh()
        )
        self.speech_filters = _FilterBank(n_features, 8, kernel_length)
        self.speech_norm = nn.BatchNorm1d(16)
        self.lstm = nn.LSTM(8 * 16, 32, batch_first=True)

    def similarities(self, eeg: torch.Tensor, candidates: torch.Tensor) -> torch.Tensor:
        """Return each frame's cosine, of shape (batch, n_candidates, n_frames, 1)."""
        batch, n_candidates = candidates.shape[:2]
        # Dense layers and batch norm see each frame as a row.
        brain = self.eeg_filters(eeg)  # (batch, n_frames, 32, 16)
        brain = self.eeg_dense(brain.reshape(-1, 32 * 16))
        brain = brain.view(batch, 1, -1, 32)

        speech = self.speech_filters(candidates.flatten(0, 1))  # (rows, n_frames, 8, 16)
        n_rows, n_frames = speech.shape[:2]
        speech = self.speech_norm(speech.reshape(-1, 16))
        speech, _ = self.lstm(speech.view(n_rows, n_frames, 8 * 16))
        speech = speech.unflatten(0, (batch, n_candidates))  # (batch, n_candidates, n_frames, 32)
        return (brain * speech).sum(-1, keepdim=True) / (_norm(brain) * _norm(speech))


class _FilterBank(torch.nn.Module):
    """Batch norm, mixtures of the channels, batch norm, and 16 temporal filters of each mixture."""

    def __init__(self, n_inputs: int, n_mixtures: int, kernel_length: int) -> None:
        super().__init__()
        self.input_norm = torch.nn.BatchNorm1d(n_inputs)
        self.mix = torch.nn.Linear(n_inputs, n_mixtures)
        self.mix_norm = torch.nn.BatchNorm1d(n_mixtures)
        self.temporal = torch.nn.Linear(kernel_length, 16)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Turn (batch, n_inputs, n_times) into (batch, n_frames, n_mixtures, 16)."""
        batch, _, n_times = x.shape
        samples = x.mT.flatten(0, 1)  # a row per time point
        mixed = self.mix_norm(self.mix(self.input_norm(samples)))
        mixed = mixed.view(batch, n_times, -1)
        # A dense layer over sliding frames is a strided convolution.
        frames = mixed.unfold(1, self.temporal.in_features, _STRIDE)
        return self.temporal(frames).relu_()


class DilatedMatchNet(_MatchNet):
    """The network of Accou et al., from EEG and speech candidates to log odds.

    The EEG passes 8 spatial filters. It and the speech then each pass three layers of 16 filters
    (ReLU), dilated by 1, 3 and 9. A dense sigmoid weighs the 16 x 16 cosine similarities, over
    time, of each of the two candidates.

    Parameters
    ----------
    n_channels, n_features : int
        Of the EEG, and of the speech.
    kernel_length : int
        The number of taps of each filter. The dilations are its powers.

    Examples
    --------
    >>> import torch
    >>> DilatedMatchNet(64, 1)(torch.randn(5, 64, 320), torch.randn(5, 3, 1, 320)).shape
    torch.Size([5, 3, 3])
    """

    def __init__(self, n_channels: int, n_features: int, *, kernel_length: int = 3) -> None:
        super().__init__(torch.empty(16 * 16).uniform_(-0.1, 0.1))
        self.receptive_field = check_count(kernel_length, "kernel_length") ** 3
        self.spatial = torch.nn.Conv2d(n_channels, 8, 1)
        self.eeg_layers = _dilated_layers(8, kernel_length)
        self.speech_layers = _dilated_layers(n_features, kernel_length)

    def similarities(self, eeg: torch.Tensor, candidates: torch.Tensor) -> torch.Tensor:
        """Return the cosine of each pair of filters, of shape (batch, n_candidates, 1, 256)."""
        brain = self.eeg_layers(self.spatial(_as_image(eeg)))  # (batch, 16, 1, n_times)
        brain = brain[:, None, :, 0]  # (batch, 1, 16, n_times)
        speech = self.speech_layers(_as_image(candidates.flatten(0, 1)))
        speech = speech[:, :, 0].unflatten(0, candidates.shape[:2])  # (batch, n_candidates, 16, .)
        cosines = brain @ speech.mT / (_norm(brain) * _norm(speech).mT)
        return cosines.flatten(2)[:, :, None]


def _dilated_layers(n_inputs: int, kernel_length: int) -> torch.nn.Sequential:
    layers = torch.nn.Sequential()
    for depth, width in enumerate((n_inputs, 16, 16)):
        layer = torch.nn.Conv2d(width, 16, (1, kernel_length), dilation=(1, kernel_length**depth))
        # With torch's own biases, many filters would start out silent, and so stay silent.
        torch.nn.init.xavier_uniform_(layer.weight)
        torch.nn.init.zeros_(layer.bias)  # type: ignore[arg-type]
        layers.extend([layer, torch.nn.ReLU(inplace=True)])
    return layers


def _as_image(x: torch.Tensor) -> torch.Tensor:
    # torch convolves few channels faster when they come last in memory, which needs two axes.
    return x.unsqueeze(2).contiguous(memory_format=torch.channels_last)


def _norm(x: torch.Tensor) -> torch.Tensor:
    return (x * x).sum(-1, keepdim=True).clamp_min(_SMALLEST_NORM**2).sqrt()
