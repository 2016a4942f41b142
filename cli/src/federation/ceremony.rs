//! `colo ceremony`.

use std::path::PathBuf;

use anyhow::{Context, bail};
use colo_control::Admin;
use colo_files::FileError;
use colo_protocol::Roster;

use super::admin::{AdminConnection, describe_ceremony};
use super::{Narrator, through_restarts};
use crate::output::{bytes, columns, print};

const EXAMPLES: &str = "\
Examples:
  colo ceremony start --epoch 1 --key member.key --wait
  colo ceremony export --epoch 1 --key member.key --out epoch-1.transcript
  colo ceremony verify epoch-1.transcript --roster roster.yaml";

#[derive(clap::Subcommand)]
#[command(after_help = EXAMPLES)]
pub(crate) enum Command {
    /// Have your server join an epoch's ceremony, which runs once every member has joined
    Start {
        /// The key epoch: 1 at first, and higher for new keys
        #[arg(long, default_value_t = 1)]
        epoch: u32,
        /// Wait until the keys are made
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        connection: AdminConnection,
    },
    /// Save the transcript of a finished ceremony
    Export {
        /// The key epoch
        #[arg(long, default_value_t = 1)]
        epoch: u32,
        /// The file to write
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        #[command(flatten)]
        connection: AdminConnection,
    },
    /// Check every contribution and signature of a transcript, offline
    Verify {
        /// The transcript
        transcript: PathBuf,
        /// The roster that says who should have taken part
        #[arg(long, env = "COLO_ROSTER", default_value = "roster.yaml", value_name = "FILE")]
        roster: PathBuf,
    },
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Start { epoch, wait, connection } => {
            let admin = connection.admin()?;
            admin.start_ceremony(epoch).await?;
            if wait { follow(&admin, epoch).await } else { Ok(()) }
        }
        Command::Export { epoch, out, connection } => {
            let transcript = connection.admin()?.transcript(epoch).await?;
            Ok(std::fs::write(&out, transcript)
                .map_err(|error| FileError::caused_by(&out, error))?)
        }
        Command::Verify { transcript, roster } => {
            let roster = Roster::read(&roster)?;
            let content = std::fs::read(&transcript)
                .map_err(|error| FileError::caused_by(&transcript, error))?;
            let verified = colo_protocol::transcript::verify_transcript(&content, &roster)
                .with_context(|| format!("{} does not hold", transcript.display()))?;
            let size: usize = verified.keys.iter().map(|(_, key)| key.len()).sum();
            print(columns([
                [
                    "verified",
                    &format!("epoch {}, by all {} members", verified.epoch, roster.members().len()),
                ],
                [
                    "keys",
                    &format!("for up to {} lanes, {}", roster.max_lanes(), bytes(size as f64)),
                ],
                ["hash", &verified.hash.to_string()],
            ]))
        }
    }
}

async fn follow(admin: &Admin, epoch: u32) -> anyhow::Result<()> {
    let mut narrator = Narrator::default();
    loop {
        let status = through_restarts(|| admin.status()).await?;
        let ceremony = status.ceremony.context("the server has no ceremony")?;
        match (status.keys, &ceremony.failure) {
            (Some(keys), _) if keys.epoch >= epoch => return print(format!("{}\n", keys.hash)),
            (_, Some(failure)) => bail!("the ceremony failed: {failure}"),
            _ => narrator.say_and_pause(describe_ceremony(&ceremony)).await,
        }
    }
}
