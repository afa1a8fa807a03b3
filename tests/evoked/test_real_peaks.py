"""N1-P2 in the averages of 32 adults (Scharf, Widmann, Bonmassar and Wetzel)."""

import mne
import pytest

from sktrack import N1P2Amplitude


def test_the_peaks_of_the_standards_at_cz(data_dir):
    listeners = mne.read_epochs_eeglab(data_dir / "scharf_oddball" / "ad-sta.set", verbose="error")
    listeners.pick(["Cz"])
    grand = N1P2Amplitude().peaks([listeners.average()]).iloc[0]
    assert (grand.n1_latency, grand.p2_latency) == pytest.approx((0.096, 0.168))
    assert (grand.n1_amplitude, grand.p2_amplitude) == pytest.approx((-4.1e-6, 4.0e-6), abs=5e-8)
    table = N1P2Amplitude().peaks(listeners)
    waves, times = listeners.get_data()[:, 0], listeners.times.round(6)
    for wave, row in zip(waves, table.itertuples(), strict=True):
        assert row.n1_amplitude == wave[(times >= 0.08) & (times <= 0.18)].min()
        assert row.p2_amplitude == wave[(times > row.n1_latency) & (times <= 0.3)].max()
    assert table["true_peak"].sum() == 32
