//! What `--cheat` shows beside the answer.

use colo_graph::{Graph, Population};
use colo_net::http::ClientError;
use colo_protocol::Reason;
use colo_query::{Answer, Query, QueryManifest};
use serde::Serialize;

use super::{Servers, private};
use crate::output::{answer_table, inert};

#[derive(Serialize)]
pub(super) struct Cheating {
    devices: usize,
    /// From the data of the honest devices, with no noise.
    honest: Answer,
    /// If the answer is a verified one, and the first protocol can run the query.
    #[serde(skip_serializing_if = "Option::is_none")]
    first_protocol: Option<FirstProtocol>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum FirstProtocol {
    Answer(Answer),
    Failure(String),
}

impl Cheating {
    pub(super) async fn compare(
        mut manifest: QueryManifest,
        query: &Query,
        (graph, population): (&Graph, &Population),
        servers: &Servers,
    ) -> anyhow::Result<Self> {
        let devices =
            (0..population.devices()).filter(|device| population.is_cheat(*device)).count();
        let mut compared =
            Self { devices, honest: population.sums(query).exact(), first_protocol: None };
        if std::mem::take(&mut manifest.spec.verified) && manifest.compile().is_ok() {
            eprintln!("\nThe same again, on the first protocol:");
            compared.first_protocol =
                Some(match private::run(&manifest, graph, (population, None), servers).await {
                    Ok(simulated) => FirstProtocol::Answer(simulated.answer),
                    Err(error) => match error.downcast_ref::<ClientError>() {
                        Some(ClientError::Refused(refusal))
                            if refusal.reason == Reason::ResultSpoiled =>
                        {
                            FirstProtocol::Failure(refusal.detail.clone())
                        }
                        _ => return Err(error),
                    },
                });
        }
        Ok(compared)
    }

    pub(super) fn table(&self) -> String {
        let first = match &self.first_protocol {
            None => String::new(),
            Some(FirstProtocol::Answer(answer)) => {
                format!(
                    "The first protocol, with the same devices cheating, reports:\n{}\n",
                    answer_table(answer)
                )
            }
            Some(FirstProtocol::Failure(cause)) => format!(
                "The first protocol, with the same devices cheating, spends its budget and fails: {}.\n\n",
                inert(cause)
            ),
        };
        format!(
            "{} devices cheated. Among the others, the true answer is:\n{}\n{first}",
            self.devices,
            answer_table(&self.honest)
        )
    }
}
