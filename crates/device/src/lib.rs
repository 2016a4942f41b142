//! The library that an app embeds to take part in Colo queries.
