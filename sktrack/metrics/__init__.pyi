from ._correlation import channel_correlations as channel_correlations
from ._correlation import correlation_score as correlation_score
from ._correlation import trial_correlations as trial_correlations
from ._scorers import CorrelationScorer as CorrelationScorer
from ._scorers import neg_mse_scorer as neg_mse_scorer
from ._scorers import pearson_scorer as pearson_scorer
from ._scorers import r2_scorer as r2_scorer
from ._scorers import spearman_scorer as spearman_scorer
