//! `colo keygen`, `colo certificate` and `colo enrol`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use colo_files::write_private;
use colo_files::{FileError, read_text};
use colo_net::tls::{self, Role};
use colo_protocol::messages::Enrolment;
use colo_protocol::{Member, NamedKey, PublicKey, SecretKey, Timestamp, encode};
use colo_service::tell;

use super::roster::KeyRecord;
use crate::output::print;

const KEYGEN_EXAMPLES: &str = "\
A key file that exists is kept, and its record is printed again.

Examples:
  colo keygen member north --address colo.north.example:7400 --key member.key > north.yaml
  colo keygen analyst agency --key analyst.key > agency.yaml
  colo keygen authority app-store --key authority.key > app-store.yaml";

#[derive(clap::Subcommand)]
#[command(after_help = KEYGEN_EXAMPLES)]
pub(crate) enum Keygen {
    /// An organisation that runs a server
    Member {
        #[command(flatten)]
        holder: Holder,
        /// Where other members reach the server
        #[arg(long, value_name = "HOST:PORT", value_parser = address)]
        address: String,
    },
    /// Somebody who submits queries
    Analyst(Holder),
    /// Whoever vouches that a key belongs to one real device
    Authority(Holder),
}

#[derive(clap::Args)]
pub(crate) struct Holder {
    /// The name on the roster: lower-case letters, digits and hyphens
    #[arg(value_parser = name)]
    name: String,
    /// Where the secret key is kept
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
}

fn name(text: &str) -> Result<String, String> {
    colo_protocol::check_name(text).map(|()| text.into()).map_err(|problem| format!("it {problem}"))
}

fn address(text: &str) -> Result<String, &'static str> {
    colo_protocol::is_host_and_port(text).then(|| text.into()).ok_or("it is not host:port")
}

impl Holder {
    fn named_key(self) -> Result<NamedKey, FileError> {
        if self.key.exists() {
            tell!("Keeping the key in {}.", self.key.display());
        } else {
            write_private(&self.key, SecretKey::generate().to_pem().as_bytes())?;
        }
        Ok(NamedKey { key: SecretKey::read(&self.key)?.public(), name: self.name })
    }
}

pub(crate) fn keygen(command: Keygen) -> anyhow::Result<()> {
    let mut record = KeyRecord::default();
    match command {
        Keygen::Member { holder, address } => {
            let NamedKey { name, key } = holder.named_key()?;
            record.members.push(Member { name, address, identity_key: key });
        }
        Keygen::Analyst(holder) => record.analysts.push(holder.named_key()?),
        Keygen::Authority(holder) => record.authorities.push(holder.named_key()?),
    }
    print(serde_saphyr::to_string(&record)?)
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  colo certificate gateway --key member.key --out gateway.pem")]
pub(crate) struct Certificate {
    /// Who will hold it
    #[arg(value_enum)]
    role: Delegate,
    /// The member's key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The file for the certificate and its own key. A running gateway or checker picks up a new one
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// How long it lasts
    #[arg(long, default_value_t = 90, value_parser = clap::value_parser!(u32).range(1..=3650))]
    days: u32,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Delegate {
    Gateway,
    Checker,
    Admin,
}

pub(crate) fn certificate(
    Certificate { role, key, out, days }: &Certificate,
) -> anyhow::Result<()> {
    let role = match role {
        Delegate::Gateway => Role::Gateway,
        Delegate::Checker => Role::Checker,
        Delegate::Admin => Role::Admin,
    };
    if out.exists() && !holds_certificate(out) {
        return Err(
            FileError::new(out, "it exists and is not a certificate, so it is left alone").into()
        );
    }
    Ok(write_private(out, tls::issue(&SecretKey::read(key)?, role, in_days(*days)).as_bytes())?)
}

fn holds_certificate(path: &Path) -> bool {
    read_text(path).is_ok_and(|text| text.contains("BEGIN CERTIFICATE"))
}

#[derive(clap::Args)]
#[command(
    after_help = "Prints one enrolment for each device, in hexadecimal, for the app to store."
)]
pub(crate) struct Enrol {
    /// The devices' public keys
    #[arg(required = true, value_name = "DEVICE_KEY")]
    devices: Vec<PublicKey>,
    /// The authority's key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// How long the enrolments last
    #[arg(long, default_value_t = 365, value_parser = clap::value_parser!(u32).range(1..))]
    days: u32,
}

pub(crate) fn enrol(Enrol { devices, key, days }: &Enrol) -> anyhow::Result<()> {
    let (authority, expires) = (SecretKey::read(key)?, Timestamp::now() + in_days(*days));
    let line = |device: &PublicKey| {
        hex::encode(encode(&Enrolment::issue(&authority, *device, expires))) + "\n"
    };
    print(devices.iter().map(line).collect::<String>())
}

fn in_days(days: u32) -> Duration {
    Duration::from_secs(u64::from(days) * 86_400)
}
