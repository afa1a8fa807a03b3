"""Convolutions with ``padding="same"`` by FFT, and their gradients.

``x`` is (batch, n_inputs, n_times). A full kernel is (n_outputs, n_inputs, n_taps), and a depthwise
one is (n_inputs, n_taps). With capitals for spectra, the convolution theorem gives

    full:       Y[b, o] = sum_i K[o, i] X[b, i]
    depthwise:  Y[b, i] = K[i] X[b, i]

With G the spectrum of the output's gradient, the gradients of a full kernel and of its input are

    dK[o, i] = sum_b G[b, o] conj(X[b, i])
    dX[b, i] = sum_o G[b, o] conj(K[o, i])

Each sum is a matrix product at each frequency, so those spectra have frequency as their first axis.
"""

from typing import Any

from ._torch import torch


def fft_conv1d(x: torch.Tensor, kernel: torch.Tensor) -> torch.Tensor:
    """Do as ``conv1d(x, kernel, padding="same")``; a 2-D kernel has one row per channel of x."""
    return _Convolution.apply(x, kernel.flip(-1))


class _Convolution(torch.autograd.Function):
    """The gradients are convolutions too; autograd would take them by complex FFTs and copies."""

    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, kernel: torch.Tensor) -> torch.Tensor:
        n_times = x.shape[-1]
        n_taps = kernel.shape[-1]
        delay = n_taps // 2
        # What wraps around lands on the samples that are cut off.
        n_fft = _fft_length(n_times + delay)
        signal = torch.fft.rfft(x, n_fft)
        transfer = torch.fft.rfft(kernel, n_fft)
        if kernel.ndim == 2:
            output = signal * transfer
        else:
            signal = _frequency_first(signal)  # (n_freqs, batch, n_inputs)
            transfer = _frequency_first(transfer)  # (n_freqs, n_outputs, n_inputs)
            output = _frequency_last(signal @ transfer.mT)
        ctx.sizes = n_times, n_taps
        ctx.save_for_backward(signal, transfer)
        return torch.fft.irfft(output, n_fft)[..., delay : delay + n_times]

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, torch.Tensor]:
        signal, transfer = ctx.saved_tensors
        n_times, n_taps = ctx.sizes
        n_fft = _fft_length(n_times + n_taps // 2)
        # Reversing time conjugates a spectrum, which a complex matrix product does only slowly.
        reverse = gradient.new_zeros(*gradient.shape[:2], n_fft)
        reverse[..., :n_times] = gradient.flip(-1)
        spectrum = torch.fft.rfft(reverse)
        needs_input = ctx.needs_input_grad[0]

        def restore(product: torch.Tensor, length: int) -> torch.Tensor:
            """Go back to time, and undo the reversal."""
            stop = n_times + n_taps // 2
            return torch.fft.irfft(product, n_fft)[..., stop - length : stop].flip(-1)

        for_input = None
        if transfer.ndim == 2:
            for_kernel = restore((spectrum * signal).sum(0), n_taps)
            if needs_input:
                for_input = restore(spectrum * transfer, n_times)
        else:
            spectrum = _frequency_first(spectrum)  # (n_freqs, batch, n_outputs)
            for_kernel = restore(_frequency_last(spectrum.mT @ signal), n_taps)
            if needs_input:
                for_input = restore(_frequency_last(spectrum @ transfer), n_times)
        return for_input, for_kernel


def _frequency_first(spectra: torch.Tensor) -> torch.Tensor:
    return spectra.permute(2, 0, 1).contiguous()


def _frequency_last(spectra: torch.Tensor) -> torch.Tensor:
    return spectra.permute(1, 2, 0).contiguous()


def _fft_length(at_least: int) -> int:
    """Return 4, 5 or 6 times a power of two: torch is much slower at odd lengths such as 375."""
    power = 1 << max(0, (at_least - 1).bit_length() - 3)
    return next(factor * power for factor in (4, 5, 6, 8) if factor * power >= at_least)


def filtered_moments(x: torch.Tensor, kernels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return per kernel the mean and variance of all rows of ``x`` filtered, without filtering.

    The sums over the full convolution follow from Parseval's theorem. What ``padding="same"``
    cuts off at each end depends on a few samples only, and is subtracted.
    """
    n_times = x.shape[-1]  # x is (n_rows, n_times)
    n_taps = kernels.shape[-1]  # kernels are (n_kernels, n_taps)

    # Over the full convolution, sum(y) = sum(x) sum(k), and sum(y^2) = k' R k, where
    # R[i, j] is the autocorrelation of x at lag |i - j|.
    n_fft = _fft_length(n_times + n_taps - 1)
    power = torch.view_as_real(torch.fft.rfft(x, n_fft)).square().sum(0).sum(-1)
    autocorrelation = torch.fft.irfft(power, n_fft)
    lags = torch.arange(n_taps, device=x.device)
    toeplitz = autocorrelation[(lags[:, None] - lags).abs()]
    total = x.sum() * kernels.sum(1)
    energy = ((kernels @ toeplitz) * kernels).sum(1)

    # The outputs that are cut off are F e, with e the samples at an edge and F triangular.
    head = x[:, : n_taps // 2]
    tail = x[:, n_times - (n_taps - 1) // 2 :].flip(1)
    for edge, taps in ((head, kernels.flip(1)), (tail, kernels)):
        n_edge = edge.shape[1]
        delays = lags[:n_edge, None] - lags[:n_edge]
        filters = taps[:, delays.clamp(min=0)].tril()  # F: (n_kernels, n_edge, n_edge)
        total = total - filters.sum(1) @ edge.sum(0)
        energy = energy - ((filters @ (edge.T @ edge)) * filters).sum((1, 2))

    mean = total / x.numel()
    variance = energy / x.numel() - mean.square()
    return mean, variance.clamp(min=0)
