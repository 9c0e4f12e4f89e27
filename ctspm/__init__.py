"""Fish stock assessment with surplus production models.

Everything public is named in ``__init__.pyi``, and is imported on first use so that
``import ctspm`` is instant.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
