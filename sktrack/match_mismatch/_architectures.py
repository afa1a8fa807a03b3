"""The two match-mismatch networks, as estimators."""

from ..nn import DilatedMatchNet, LSTMMatchNet
from ._network import NetworkMatchMismatch


class LSTMMatchMismatch(NetworkMatchMismatch):
    """Tell the speech that was heard from other speech, with a convolutional and LSTM network.

    The network, :class:`~sktrack.nn.LSTMMatchNet`, embeds the EEG and each candidate frame by
    frame, and compares them by cosine similarity. It has about 94,000 parameters at 64 channels,
    and is meant for hours of EEG. ``X`` is the EEG and ``y`` the speech.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object.
    window, hop : float
        The length of a decision window, and the step between windows, in seconds.
    gap : float
        The seconds from the end of the match to the start of the mismatch.
    mismatch : {"after", "both"}
        With ``"both"`` the two stretches of speech also swap roles, in training and in ``score``,
        so that the speech alone cannot tell which is the match.
    n_talkers : int
        Above 1, the task is attention decoding. ``y`` then holds each talker's features in turn,
        the attended first. The attended talker has to beat the others at the same time, so ``gap``
        and ``mismatch`` are not used.
    max_epochs : int
        The most passes over the training windows.
    patience : int or None
        Stop after this many epochs without a lower validation loss, and keep the best weights.
        None trains on all the data for ``max_epochs``.
    validation_fraction : float
        The share of the data that is held out for that. See :meth:`fit`.
    kernel_length : int or None
        The length of the temporal filters, in samples. None is 9.
    batch_size : int
        The number of windows per update, each in both orders.
    lr : float
        Adam's learning rate.
    callbacks : list of skorch callbacks, or None
    device : str
        A torch device. "auto" is a CUDA GPU if there is one.
    verbose : bool
        Show a progress bar.
    random_state : int, Generator or None
        Fixes the first weights, the order of the windows and the validation part.
    **settings
        As in skorch: ``module__kernel_length``, ``optimizer``, ``optimizer__weight_decay`` or
        ``callbacks__EarlyStopping__patience``. They can be set and searched like any parameter.

    Attributes
    ----------
    history_ : skorch.history.History
        One dict per epoch, with "train_loss" and "valid_loss".
    n_iter_ : int
        The number of epochs that ran.
    validation_segments_ : ndarray of shape (n_segments, 3)
        The trial, first sample and end of each stretch that was held out.
    eeg_scaling_, speech_scaling_ : (mean, gain)
        The network sees ``(signal - mean) * gain``, so units do not matter.
    weights_ : dict of str to ndarray
        The trained weights.
    module_ : torch.nn.Module
        A copy of the network with those weights.

    See Also
    --------
    LinearMatchMismatch : The same task with a linear model, which needs far less data.

    References
    ----------
    Jalilpour Monesi, Vanthornhout, Van hamme and Francart, "The role of vowel and consonant
    onsets in neural tracking of natural speech".

    Examples
    --------
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 6, duration=20, n_channels=8, snr=10, random_state=0)
    >>> model = LSTMMatchMismatch(data.sfreq, window=1, max_epochs=5, lr=0.01, random_state=0)
    >>> model.fit(data.eeg[1:], data.envelope[1:]).score(data.eeg[:1], data.envelope[:1]) > 0.7
    True
    """

    _module_class = LSTMMatchNet


class DilatedMatchMismatch(NetworkMatchMismatch):
    """Tell the speech that was heard from other speech, with dilated convolutions.

    The network, :class:`~sktrack.nn.DilatedMatchNet`, filters the EEG and each candidate into 16
    signals, and compares those by cosine similarity over the window. It has about 4,600 parameters
    at 64 channels. ``X`` is the EEG and ``y`` the speech.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object.
    window, hop : float
        The length of a decision window, and the step between windows, in seconds.
    gap : float
        The seconds from the end of the match to the start of the mismatch.
    mismatch : {"after", "both"}
        With ``"both"`` the two stretches of speech also swap roles, in training and in ``score``,
        so that the speech alone cannot tell which is the match.
    n_talkers : int
        Above 1, the task is attention decoding. ``y`` then holds each talker's features in turn,
        the attended first. The attended talker has to beat the others at the same time, so ``gap``
        and ``mismatch`` are not used.
    max_epochs : int
        The most passes over the training windows.
    patience : int or None
        Stop after this many epochs without a lower validation loss, and keep the best weights.
        None trains on all the data for ``max_epochs``.
    validation_fraction : float
        The share of the data that is held out for that. See :meth:`fit`.
    kernel_length : int or None
        The taps of each filter, whose powers are the dilations. None is 3.
    batch_size : int
        The number of windows per update, each in both orders.
    lr : float
        Adam's learning rate.
    callbacks : list of skorch callbacks, or None
    device : str
        A torch device. "auto" is a CUDA GPU if there is one.
    verbose : bool
        Show a progress bar.
    random_state : int, Generator or None
        Fixes the first weights, the order of the windows and the validation part.
    **settings
        As in skorch: ``module__kernel_length``, ``optimizer``, ``optimizer__weight_decay`` or
        ``callbacks__EarlyStopping__patience``. They can be set and searched like any parameter.

    Attributes
    ----------
    history_ : skorch.history.History
        One dict per epoch, with "train_loss" and "valid_loss".
    n_iter_ : int
        The number of epochs that ran.
    validation_segments_ : ndarray of shape (n_segments, 3)
        The trial, first sample and end of each stretch that was held out.
    eeg_scaling_, speech_scaling_ : (mean, gain)
        The network sees ``(signal - mean) * gain``, so units do not matter.
    weights_ : dict of str to ndarray
        The trained weights.
    module_ : torch.nn.Module
        A copy of the network with those weights.

    See Also
    --------
    LinearMatchMismatch : The same task with a linear model, which needs far less data.

    References
    ----------
    Accou, Jalilpour Monesi, Montoya, Van hamme and Francart (2021), "Modeling the relationship
    between acoustic stimulus and EEG with a dilated convolutional neural network".

    Examples
    --------
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 6, duration=20, n_channels=8, snr=10, random_state=0)
    >>> model = DilatedMatchMismatch(data.sfreq, window=1, max_epochs=5, lr=0.01, random_state=0)
    >>> model.fit(data.eeg[1:], data.envelope[1:]).score(data.eeg[:1], data.envelope[:1]) > 0.7
    True
    """

    _module_class = DilatedMatchNet
