//! Tests that span several programs.
