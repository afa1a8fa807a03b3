"""A fingerprint of the package's own code."""

import hashlib
from pathlib import Path

from .. import __version__


def code_digest(*packages: str) -> str:
    """Return a digest of the source of some subpackages, which changes whenever they do."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(path for name in packages for path in (root / name).rglob("*.py")):
        digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()
