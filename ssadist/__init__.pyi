from . import plot as plot
from .api.cadzow import cadzow as cadzow
from .api.changepoints import changepoints as changepoints
from .api.cissa import cissa as cissa
from .api.common_subspace import common_subspace as common_subspace
from .api.decompose import decompose as decompose
from .api.extract import extract as extract
from .api.fill_gaps import fill_gaps as fill_gaps
from .api.fit_noise import fit_noise as fit_noise
from .api.forecast import forecast as forecast
from .api.group import group as group
from .api.mcssa import mcssa as mcssa
from .api.phase_composites import phase_composites as phase_composites
from .api.read import read as read
from .api.reconstruct import reconstruct as reconstruct
from .api.roots import roots as roots
from .api.separate import separate as separate
from .api.simulate_noise import simulate_noise as simulate_noise
from .api.summary import summary as summary
from .api.wcor import wcor as wcor
from .api.write import write as write
from .kernels.noise.model import Noise as Noise

__version__: str
