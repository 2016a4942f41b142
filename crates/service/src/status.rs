use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;
use colo_net::tls::Credential;
use prometheus::Gauge;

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

/// [`status_routes`] for a gateway or a checker, which is ready while its certificate is valid and its
/// server answers.
pub fn dependant_status_routes(
    registry: Registry,
    credential: Credential,
    server_up: Gauge,
) -> Router {
    registry.expiry(credential.clone());
    let ready = move || {
        let answers = (server_up.get() > 0.0).then_some(());
        let answers = answers.ok_or_else(|| "the server does not answer".into());
        std::future::ready(credential.check_expiry().and(answers))
    };
    status_routes(registry, || Ok(()), ready)
}
