"""How a study runs: its plan, its programs, and the devices and hosts that take them."""
