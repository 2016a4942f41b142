//! Contact graphs for simulations and test fleets: files, generator, sampling.
