from ._audio import read_audio as read_audio
from ._cnd import read_cnd as read_cnd
from ._model._file import load_model as load_model
from ._model._file import save_model as save_model
from ._tables._annotations import read_annotations as read_annotations
from ._tables._scores import read_scores as read_scores
from ._textgrid import read_textgrid as read_textgrid
