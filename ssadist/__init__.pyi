from .api.decompose import decompose as decompose
from .api.extract import extract as extract
from .api.gaps import fill_gaps as fill_gaps
from .api.mcssa import mcssa as mcssa
from .api.noise import fit_noise as fit_noise
from .api.noise import simulate_noise as simulate_noise
from .api.read import read as read
from .api.reconstruct import reconstruct as reconstruct
from .api.wcor import wcor as wcor
from .api.write import write as write
from .noise.model import Noise as Noise

__version__: str
