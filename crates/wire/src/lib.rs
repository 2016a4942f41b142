//! Roster, signed messages, configuration, TLS and HTTP.
