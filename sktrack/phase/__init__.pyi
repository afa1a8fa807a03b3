from ._coherence import CoherenceScorer as CoherenceScorer
from ._modulation import modulation_spectrum as modulation_spectrum
from ._scorer import PLVScorer as PLVScorer
from ._transformer import ENVNeuralTransformer as ENVNeuralTransformer
