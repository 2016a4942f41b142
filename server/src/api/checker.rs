//! For this member's checker processes.

use axum::body::Body;
use axum::extract::State;
use axum::routing::post;
use colo_protocol::messages::CheckJob;
use colo_protocol::routes::checker;
use colo_protocol::{Digest, encode};
use colo_service::{Path, Reply};

use super::handler::{Api, Routes, read_message};
use super::signed_queries;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route(checker::JOBS, post(job))
        .route(checker::VERDICTS, post(verdicts))
        .merge(signed_queries::routes(checker::ANNOUNCEMENT, checker::PROVING_KEY))
}

async fn job(State(api): Api) -> Reply {
    Ok(encode(&api.jobs.next_job().await?))
}

async fn verdicts(State(api): Api, Path(lease): Path<Digest>, body: Body) -> Reply<()> {
    api.jobs.hand_in(
        lease,
        read_message(body, CheckJob::MAX_BYTES, &api.services.config.limits).await?,
    );
    Ok(())
}
