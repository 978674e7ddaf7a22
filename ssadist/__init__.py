"""Singular Spectrum Analysis for collections of series and gridded fields.

The public names are listed in ``__init__.pyi`` and load on first use, so that the command line
starts quickly. Every subpackage is internal.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
