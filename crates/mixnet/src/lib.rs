//! Onions, layers, dead drops, noise and its accountant.
