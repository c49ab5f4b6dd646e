"""Right, refused or warned of, and never silently wrong."""

import re

import numpy as np
import pytest

from tests.cli.files.corpus import CASES


@pytest.mark.parametrize("name", CASES)
def test_a_file_is_read_rightly_or_complained_of(equalize, name):
    case = CASES[name]
    results = equalize(file := case.save())
    if case.words:
        assert isinstance(results, str) or "warning: doubtful_file" in equalize.printed.err
        assert re.search(case.words, equalize.printed.err), equalize.printed.err
        if not case.flags:
            return
        results = equalize(file, *case.flags.split())
    assert isinstance(results, dict), results
    assert "may be wrong" not in equalize.printed.err
    assert results["symbols"].shape == case.symbols().shape
    # Integers differ from the true signal by their rounding, which a deep fade magnifies.
    assert np.quantile(abs(results["symbols"] - case.symbols()), 0.99) < 5e-3
