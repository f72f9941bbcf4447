"""Emulation: private Open vSwitch daemons, Mininet meshes and test traffic."""
