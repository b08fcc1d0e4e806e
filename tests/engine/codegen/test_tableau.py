import numpy as np
import pytest
from scipy.integrate import DOP853

from surto.engine.codegen import tableau


@pytest.mark.parametrize("file_is_there", [True, False])
def test_the_coefficients_are_scipys_by_either_way(file_is_there, monkeypatch, tmp_path):
    if not file_is_there:
        monkeypatch.setattr(tableau, "files", lambda _: tmp_path)
    A, B, C, E3, E5 = tableau._coefficients()
    assert np.array_equal(A[:12, :12], DOP853.A) and np.array_equal(C[:12], DOP853.C)
    assert all(map(np.array_equal, (B, E3, E5), (DOP853.B, DOP853.E3, DOP853.E5)))
