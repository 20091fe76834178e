"""Makes a grid of a utility's own network model: CGMES, PSS/E, pandapower or OpenDSS."""

from faultspan.models._files import ModelFiles
from faultspan.models._import import Imported, import_model

__all__ = ["Imported", "ModelFiles", "import_model"]
