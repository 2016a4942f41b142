//! For this member's checker processes.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::routing::post;
use colo_config::{Limits, ServerConfig};
use colo_protocol::messages::CheckJob;
use colo_protocol::routes::checker;
use colo_protocol::{Digest, encode};
use colo_service::{Path, Reply};

use super::body::read_message;
use super::signed_queries;
use crate::query::{CheckJobs, QueryParts};
use crate::services::Services;

type Api = State<(Arc<CheckJobs>, Limits)>;

pub(super) fn routes(services: &Services, queries: &QueryParts, config: &ServerConfig) -> Router {
    Router::new()
        .route(checker::JOBS, post(job))
        .route(checker::VERDICTS, post(verdicts))
        .with_state((queries.jobs.clone(), config.limits))
        .merge(signed_queries::routes(
            services,
            queries,
            [checker::ANNOUNCEMENT, checker::PROVING_KEY],
        ))
}

async fn job(State((jobs, _)): Api) -> Reply {
    Ok(encode(&jobs.next_job().await?))
}

async fn verdicts(State((jobs, limits)): Api, Path(lease): Path<Digest>, body: Body) -> Reply<()> {
    jobs.hand_in(lease, read_message(body, CheckJob::MAX_BYTES, &limits).await?);
    Ok(())
}
