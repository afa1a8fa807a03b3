import os
from functools import cache

import pytest


@pytest.fixture(scope="session")
def pretrained():
    """Return the name of a model on the hub, once it is certain that it can be loaded."""
    import transformers

    @cache
    def available(name):
        try:
            transformers.AutoConfig.from_pretrained(name)
        except OSError as error:
            if os.environ.get("CI") == "true":
                raise
            pytest.skip(f"{name} cannot be downloaded: {error}")
        return name

    return available
