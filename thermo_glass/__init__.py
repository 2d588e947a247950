"""Viscosity and structure of oxide glass melts from composition.

The names below are the public API. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import Any

_NAMES_IN_MODULE = {
    "api.calibration": ("calibrate",),
    "api.component_effects": ("effect_curves", "effects"),
    "api.glass_design": ("design",),
    "api.glass_screening": ("screen",),
    "api.inspection": ("inspect",),
    "api.loading": ("anchored_model",),
    "api.melt_structure": ("database_records", "species", "structure"),
    "api.model_fitting": ("compare", "fit"),
    "api.plotting": ("plot_species", "plot_structure", "plot_viscosity"),
    "api.predicting": ("compare_curves", "explain", "predict", "properties"),
    "api.ternary_maps": ("plot_ternary", "ternary"),
    "reporting.report": ("report",),
    "errors": ("InputError",),
    "reading.glasses": ("read_glasses",),
    "reading.measured_data": ("read_measurements",),
    "reading.measured_structure": ("read_structure",),
    "reading.keywords": ("ReadingWarning",),
    "writing.output": ("write_frame",),
    "models.registry": ("load_model",),
}
_MODULE_OF = {name: module for module, names in _NAMES_IN_MODULE.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("thermo-glass")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
