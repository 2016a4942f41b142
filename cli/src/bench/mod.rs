//! `colo bench`.

mod chart;
mod comparison;
mod layer;
mod matrix;
mod paper;
mod rows;
mod uploads;

use std::path::PathBuf;
use std::sync::Arc;

use colo_batch::Backend;
use colo_files::FileError;
use serde_json::json;

use crate::cost::clock::on_one_core;
use crate::cost::measuring;
use crate::cost::model::Bill;
use crate::mixnet_flags::RouteFlag;
use crate::output::{Report, bytes, columns, print, print_json, seconds};
use comparison::{Comparison, DEVICES, FEW_SERVERS, MANY_SERVERS, PublishedEdge, SLOTS};
use layer::Layer;
use matrix::Matrix;

/// An edge at 2 classes is so much shorter that it takes more samples for as steady a figure.
const MORE_SHORT_EDGES: usize = 5;

const EXAMPLES: &str = "\
Examples:
  colo bench
  colo bench --output json --chart gains.svg
  colo bench --uploads 10000";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// How many edges of the published protocol to time at 256 classes; each takes seconds
    #[arg(long, default_value_t = 3, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=50))]
    edges: u8,
    #[command(flatten)]
    route: RouteFlag,
    /// Also draw the gains, as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    /// Instead, take so many uploads through two real servers, and report time and memory
    #[arg(long, value_name = "N", conflicts_with_all = ["edges", "chart", "route"], value_parser = clap::value_parser!(u32).range(1..))]
    uploads: Option<u32>,
    /// How to print the figures
    #[arg(long, value_enum, default_value_t)]
    output: Report,
}

pub(crate) async fn run(arguments: &Arguments) -> anyhow::Result<()> {
    if let Some(uploads) = arguments.uploads {
        return uploads::run(uploads, arguments.output).await;
    }
    let edges = usize::from(arguments.edges);
    let route = arguments.route;
    let (few, many, two, matrix, layer) = measuring(async |progress| {
        progress.show("timing a mix layer", 0, 1);
        let layer = on_one_core(Layer::measure).await?;
        // The rest is on the arithmetic that every phone and server has.
        Backend::detect_portable_only(true);
        let edge = PublishedEdge::measure(256, edges, progress).await?.into();
        let few = Comparison::measure(&edge, (FEW_SERVERS, route), None, progress).await?;
        let many =
            Comparison::measure(&edge, (MANY_SERVERS, route), Some(paper::MANY_CLASSES), progress)
                .await?;
        let edge = Arc::new(PublishedEdge::measure(2, MORE_SHORT_EDGES * edges, progress).await?);
        let two =
            Comparison::measure(&edge, (MANY_SERVERS, route), Some(paper::TWO_CLASSES), progress)
                .await?;
        Ok((few, many, two, Matrix::measure(route, progress).await?, layer))
    })
    .await?;
    let (headlines, others) = (rows::headlines(&many), rows::others(&many, &two, &layer));
    let (of_few, of_matrix) = (rows::of_few_servers(&few), rows::of_matrix(&matrix));
    let rows: Vec<_> = headlines.iter().chain(&others).chain(&of_few).chain(&of_matrix).collect();
    match arguments.output {
        Report::Json => print_json(&json!({
            "processor": processor(),
            "rows": rows,
            "comparisons": [many, two, few],
            "matrix": matrix,
            "layer": layer,
        }))?,
        Report::Table => print(format!(
            "CPU time on {}.\n\
             {DEVICES} devices with {SLOTS} neighbours each, one lane, and {MANY_SERVERS} servers in a {} unless the row says otherwise.\n\n{}\n\
             The baseline is the published protocol, unless the row names another. Its device is \
             scaled to {SLOTS} edges\nfrom the median of {edges} at 256 classes and of {} at 2. Its \
             keys are those for 256 classes; ours are all sizes.\nAll but the mix layer is on the \
             portable path.\n\n{}",
            processor(),
            many.route,
            rows::table(&rows),
            two.published_edges_timed,
            [&many, &few]
                .map(|of| {
                    let device = parts(
                        &format!("a device, 256 classes, {} servers", of.servers),
                        &of.device,
                    );
                    format!(
                        "{device}\n{}",
                        parts(&format!("a server of {} (projected)", of.servers), &of.server)
                    )
                })
                .join("\n"),
        ))?,
    }
    // After the figures, so that a wrong path loses none of them.
    if let Some(path) = &arguments.chart {
        let drawn: Vec<_> = headlines.iter().filter(|row| row.paper.is_some()).collect();
        std::fs::write(path, chart::svg(&drawn)?)
            .map_err(|error| FileError::caused_by(path, error))?;
    }
    Ok(())
}

fn parts(title: &str, bill: &Bill) -> String {
    let parts = bill.parts.iter().map(|part| {
        [format!("  {}", part.name), seconds(part.usage.cpu_seconds), bytes(part.usage.bytes)]
    });
    columns(std::iter::once([title, "CPU", "traffic"].map(String::from)).chain(parts))
}

fn processor() -> String {
    let text = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = text.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into()
}
