//! Fills a run with uploads and no onions, for `tests/load/run exchange`. Prints the time at which
//! the servers start to exchange them, in milliseconds since 1970.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, anyhow};
use colo::embedded::{load_context, proving_key, signed_run};
use colo_net::Clock;
use colo_net::http::{Client, Request};
use colo_protocol::messages::{DeviceMessage, Enrolment, Step};
use colo_protocol::routes::device as routes;
use colo_protocol::{Roster, SecretKey};
use futures::{TryStreamExt, stream};

const USAGE: &str = "usage: send_uploads ROSTER AUTHORITY_KEY GATEWAY QUERY_ID COUNT";

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [roster, authority, gateway, id, count] = arguments.try_into().ok().context(USAGE)?;
    let (roster, authority) =
        (Arc::new(Roster::read(roster.as_ref())?), SecretKey::read(authority.as_ref())?);
    let gateway = Client::for_gateway(&gateway, roster.clone());
    let id = id.parse().map_err(|_| anyhow!(USAGE))?;

    let run = colo_tests::until_answered(|| signed_run(&gateway, &roster, id)).await?;
    // In the first protocol servers do the same work for an upload whoever made it, so all devices share one.
    let upload = load_context(&run, &proving_key(&gateway, &run).await?)?.idle_upload(&[0; 32]);

    let sign = |_| {
        let (key, expires) = (SecretKey::generate(), run.schedule.opens + Duration::from_secs(1));
        let enrolment = Enrolment::issue(&authority, key.public(), expires);
        let message = DeviceMessage::new(&key, enrolment, &run, Step::Upload, upload.clone());
        Ok(Request::post_message(routes::messages(id), &message))
    };
    let requests: Vec<_> = (0..count.parse::<usize>()?).map(sign).collect();
    Clock::default().sleep_until(run.schedule.upload().opens).await;
    let send = async |request: Request| gateway.send(&request).await.map(drop);
    stream::iter(requests).try_for_each_concurrent(32, send).await?;
    println!("{}", run.schedule.aggregate().opens.0);
    Ok(())
}
