"""Progress reaches the listener as a share of the whole, and the listener can cancel."""

import pytest

from napari_conicfit.core.progress import listening, report, stage


def test_nested_stages_report_shares_of_the_whole():
    heard = []
    with listening(heard.append):
        with stage(0.5, 1.0), stage(0.5, 1.0):
            report(0.5)
        report(1.0)
    report(0.0)
    assert heard == [0.5, 0.75, 0.875, 1.0]


def test_a_listener_cancels_by_raising_and_is_then_gone():
    def cancel(fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), listening(cancel), stage(0, 1):
        report(0.1)
    report(0.1)
