"""FORWARDING"""

# ruff: noqa
from thermo_glass.api.arguments import parse_request
from thermo_glass.api.predicting import predict
from thermo_glass.api.predicting import predict_by_models
