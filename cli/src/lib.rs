//! The Colo command line.
