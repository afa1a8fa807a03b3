"""Both EEGNets beside shrinkage LDA on the Muse oddball recordings, leaving one run out."""

from mne.decoding import Vectorizer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sktrack import EEGNetClassifier

from ..nn.muse import load_oddball
from .harness import DATA


def auc(model, X, y, runs):
    cv = LeaveOneGroupOut()
    return cross_val_score(model, X, y, groups=runs, cv=cv, scoring="roc_auc").mean()


def main():
    X, y, runs = load_oddball(DATA / "muse_oddball")
    print(f"{len(y)} trials, {y.sum()} deviants")
    lda = make_pipeline(Vectorizer(), LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"))
    print(f"| shrinkage LDA | {auc(lda, X[..., ::8], y, runs):.3f} |", flush=True)
    # 128 Hz is the rate for which Lawhern et al. chose the kernel lengths.
    for architecture in ("separable", "full"):
        models = (EEGNetClassifier(architecture=architecture, random_state=k) for k in range(5))
        scores = [auc(model, X[..., ::2], y, runs) for model in models]
        spread = f"{min(scores):.3f} to {max(scores):.3f}"
        print(f"| {architecture} | {sum(scores) / 5:.3f} ({spread}) |", flush=True)


if __name__ == "__main__":
    main()
