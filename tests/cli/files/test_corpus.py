"""Right or refused, never wrong."""

import re

import numpy as np
import pytest

from tests.cli.files.corpus import CASES


@pytest.mark.parametrize("name", CASES)
def test_a_file_is_read_rightly_or_refused(equalize, name):
    case = CASES[name]
    results = equalize(file := case.save())
    if case.words:
        assert isinstance(results, str)
        assert re.search(case.words, results), results
        if not case.flags:
            return
        results = equalize(file, *case.flags.split())
    assert isinstance(results, dict), results
    assert results["symbols"].shape == case.symbols().shape
    # Integers differ from the true signal by their rounding, which a deep fade magnifies.
    assert np.quantile(abs(results["symbols"] - case.symbols()), 0.99) < 5e-3
