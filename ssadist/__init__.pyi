from .api.decompose import decompose as decompose
from .api.read import read as read
from .api.reconstruct import reconstruct as reconstruct
from .api.wcor import wcor as wcor
from .api.write import write as write

__version__: str
