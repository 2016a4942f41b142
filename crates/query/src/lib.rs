//! Manifests, SQL, PreProcess and the planner.
