"""Everything that proposes setpoints. Only the simulator scores them."""
