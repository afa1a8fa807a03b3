"""The multi-decoder method of Sonck, Accou, Francart and Vanthornhout.

``_estimator`` joins its four steps, each of which gives a row per listener:

1. ``_tracking`` correlates speech with its reconstruction, for every decoder and SNR of a
   ``_grid``. ``_measure`` divides that work into ``_tasks``, whose arithmetic is in ``_decoders``
   and ``_sentences``.
2. ``_baseline`` subtracts each decoder's correlation at the lowest SNR.
3. ``_erf`` squashes the values with an error function, whose width ``_search`` chooses.
4. A linear support vector regression turns them into the SRT.

``_evaluate`` and ``_reduction`` repeat the paper's evaluations.
"""
