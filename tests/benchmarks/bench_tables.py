"""The table readers beside pandas, which recognises and checks nothing."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sktrack.io import read_annotations

from .harness import Row, duration, main, seconds


def words(n_rows=100_000):
    rng = np.random.default_rng(0)
    lexicon = ["".join(rng.choice(list("abcdefghé"), 5)) for _ in range(5000)]
    columns = {
        "word": rng.choice(lexicon, n_rows),
        "onset": rng.uniform(0.1, 0.5, n_rows).cumsum().round(3),
        "duration": rng.uniform(0.05, 0.1, n_rows).round(3),
        "surprisal": rng.random(n_rows),
    }
    styles = {"plain": {}, "decimal commas": {"sep": ";", "decimal": ","}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "words.csv"
        for name, style in styles.items():
            pd.DataFrame(columns).to_csv(path, index=False, **style)
            ours = seconds(lambda: read_annotations(path))
            peer = seconds(lambda style=style: pd.read_csv(path, **style))
            job, result = f"A table of {n_rows:,} words, {name}", f"{ours / peer:.0f}x the time"
            yield Row(
                job, duration(ours), f"pandas: {duration(peer)}", result, "30x", ours < 30 * peer
            )


JOBS = [words]

if __name__ == "__main__":
    main(*JOBS)
