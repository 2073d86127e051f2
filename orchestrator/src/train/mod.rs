//! Trains Pensieve policies on the simulator.
