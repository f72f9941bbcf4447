"""The OpenFlow edge: the only code that imports Ryu or os-ken."""
