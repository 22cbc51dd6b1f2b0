"""The nonlinear state of an operating point, computed by pandapower and pandapipes."""
