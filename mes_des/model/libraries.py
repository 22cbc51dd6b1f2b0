"""Libraries that are slow to import. Each is loaded when one of its names is first used.

So nothing may use them while a module is imported: not in a constant, and in an annotation only within quotes.
"""

from importlib import import_module
from typing import Any


class _Library:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        # Tools such as pickle and doctest probe every global for these.
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(import_module(self._module), name)
        setattr(self, name, value)
        return value


csgraph: Any = _Library("scipy.sparse.csgraph")
highspy: Any = _Library("highspy")
interpolate: Any = _Library("scipy.interpolate")
lapack: Any = _Library("scipy.linalg.lapack")
loky: Any = _Library("loky")
ndimage: Any = _Library("scipy.ndimage")
nx: Any = _Library("networkx")
optimize: Any = _Library("scipy.optimize")
pd: Any = _Library("pandas")
pyo: Any = _Library("pyomo.environ")
pyogrio: Any = _Library("pyogrio")
pyproj: Any = _Library("pyproj")
shapely: Any = _Library("shapely")
signal: Any = _Library("scipy.signal")
sparse: Any = _Library("scipy.sparse")
sparse_linalg: Any = _Library("scipy.sparse.linalg")
spatial: Any = _Library("scipy.spatial")
special: Any = _Library("scipy.special")
standard_form: Any = _Library("pyomo.repn.plugins.standard_form")
stats: Any = _Library("scipy.stats")
vq: Any = _Library("scipy.cluster.vq")
