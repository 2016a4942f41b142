//! Where the database is, and how to be let in.

use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use colo_config::{ServerConfig, check_database};
use colo_files::read_text;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use zeroize::Zeroizing;

/// A SQLite file, or PostgreSQL.
#[derive(Clone, Default)]
pub(crate) struct Location {
    /// A file or a URL.
    pub(super) database: Zeroizing<String>,
    pub(super) url_file: Option<PathBuf>,
    pub(super) ca: Option<PathBuf>,
}

impl Location {
    pub(crate) fn of(config: &ServerConfig) -> Self {
        Self {
            database: config.database.clone().into(),
            url_file: config.database_url_file.clone(),
            ca: config.database_ca.clone(),
        }
    }

    /// Nothing, for PostgreSQL.
    pub(super) fn sqlite_file(&self) -> anyhow::Result<Option<PathBuf>> {
        if self.url_file.is_some() {
            return Ok(None);
        }
        check_database(&self.database).map_err(|problem| anyhow!("database: {problem}"))?;
        let file = (!self.database.contains("://")).then(|| PathBuf::from(&*self.database));
        ensure!(
            file.is_none() || self.ca.is_none(),
            "databaseCa is for PostgreSQL, and database is a file"
        );
        Ok(file)
    }

    /// With the password that the URL's file has now.
    pub(super) fn postgres(&self) -> anyhow::Result<PgConnectOptions> {
        let url = self.url_file.as_deref().map_or(Ok(self.database.clone()), read_text)?;
        let url = url.trim();
        let is_url = check_database(url).is_ok() && url.contains("://");
        ensure!(is_url, "databaseUrlFile: the file does not hold a postgres:// URL");
        let options: PgConnectOptions = url.parse().context("the database's URL is malformed")?;
        // PgBouncer refuses this setting, and Colo stores no floats.
        let options = options.extra_float_digits(None);
        // sqlx trusts the public authorities beside any other, so only the name keeps strangers out.
        let is_verified =
            self.ca.is_some() || matches!(options.get_ssl_mode(), PgSslMode::VerifyCa);
        let options = if is_verified { options.ssl_mode(PgSslMode::VerifyFull) } else { options };
        let Some(ca) = &self.ca else { return Ok(options) };
        ensure!(
            read_text(ca)?.contains("-----BEGIN CERTIFICATE-----"),
            "databaseCa: {} holds no certificate in PEM",
            ca.display()
        );
        Ok(options.ssl_root_cert(ca))
    }
}
