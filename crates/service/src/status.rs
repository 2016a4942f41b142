use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;

use crate::metrics::Registry;

/// `/metrics`, `/healthz` and `/readyz`. A probe's error says what is wrong.
pub fn status_routes<F: Future<Output = Result<(), String>> + Send + 'static>(
    registry: Registry,
    alive: impl Fn() -> Result<(), String> + Clone + Send + Sync + 'static,
    ready: impl Fn() -> F + Clone + Send + Sync + 'static,
) -> Router {
    fn verdict(probe: Result<(), String>) -> (StatusCode, String) {
        match probe {
            Ok(()) => (StatusCode::OK, "ok".into()),
            Err(problem) => (StatusCode::SERVICE_UNAVAILABLE, problem),
        }
    }
    let text = [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)];
    Router::new()
        .route("/metrics", get(move || async move { (text, registry.render()) }))
        .route("/healthz", get(move || async move { verdict(alive()) }))
        .route("/readyz", get(move || async move { verdict(ready().await) }))
}
