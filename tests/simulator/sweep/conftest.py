import pytest

from iciwin_sim._sweep import pools


@pytest.fixture
def runs_made(monkeypatch):
    """The SNR and index of each run that is made in this process."""
    made, count_errors = [], pools.count_errors

    def spy(job, run, *rest):
        made.append((job.link.snr_db, run))
        return count_errors(job, run, *rest)

    monkeypatch.setattr(pools, "count_errors", spy)
    return made
