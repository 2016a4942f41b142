//! What Kotlin and Swift see of `colo-device`. It is a thin face with no logic of its own, and
//! `docs/phones.md` shows it in use. These comments become those of the generated code.

mod app;
mod cancellation;
mod error;
mod meeting;
mod phone;
mod threads;

uniffi::setup_scaffolding!("colo");
