"""Singular Spectrum Analysis for collections of series and gridded fields.

The public names are listed in ``__init__.pyi`` and load on first use, so that the command line
starts quickly. Every subpackage is internal.
"""

from importlib import import_module as _import_module

import lazy_loader as _lazy_loader
import wrapt as _wrapt

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

# xarray is slow to import, so its accessor is added when something else imports it, or has done so.
_wrapt.register_post_import_hook(lambda xarray: _import_module("ssadist._accessor"), "xarray")
