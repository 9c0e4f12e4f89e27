import io
import sys
from functools import partial

import pytest
import tqdm

from ctspm._util.threads import each


@pytest.mark.parametrize("terminal", [False, True])
def test_a_bar_is_drawn_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(
        tqdm, "tqdm", partial(lambda real, *a, **k: real(*a, **k | {"delay": 0}), tqdm.tqdm)
    )
    assert each(abs, [-1, -2, -3], "Peels") == [1, 2, 3]
    assert ("Peels" in stream.getvalue()) == terminal
