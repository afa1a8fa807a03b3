import pytest

from sktrack._core import require


def test_a_missing_extra_gives_the_install_command():
    with pytest.raises(ImportError, match=r'pip install "sktrack\[torch\]"'):
        require("no_such_module", "torch")
