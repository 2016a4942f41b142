//! Backing up a SQLite database while its server runs, and putting the copy back. The image has no
//! shell, so both go through the server's own program.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use colo_protocol::transcript::Charter;
use colo_protocol::{PublicKey, Reason, Refusal, decode};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, Executor, SqliteConnection};

use super::Location;
use super::schema::{self, beside};
use crate::membership::Membership;

const WAITING: &str = "the backup waits for its member's key to be restored";

/// What must outlive a disaster. With no keys of runs in it, no run can be mixed or answered twice.
/// A run that is open may be answered after the backup, so its reservation counts as spent.
const COPY: &str = "BEGIN;
    INSERT INTO owner SELECT * FROM live.owner;
    INSERT INTO queries SELECT * FROM live.queries;
    INSERT INTO ledger SELECT query, cost, 1, weighted_cost, opens FROM live.ledger;
    INSERT INTO certified SELECT * FROM live.certified;
    INSERT INTO ceremonies SELECT * FROM live.ceremonies;
    INSERT INTO contributions SELECT * FROM live.contributions;
    INSERT INTO proving_keys SELECT * FROM live.proving_keys;
    COMMIT";

fn file_of(location: &Location) -> anyhow::Result<PathBuf> {
    location.sqlite_file()?.context("the database is PostgreSQL: use pg_dump")
}

fn staged(file: &Path) -> PathBuf {
    beside(file, ".restored")
}

async fn connect(file: &Path) -> anyhow::Result<SqliteConnection> {
    let options = SqliteConnectOptions::new().filename(std::path::absolute(file)?);
    SqliteConnection::connect_with(&options)
        .await
        .with_context(|| format!("cannot open {}", file.display()))
}

/// Whose database it is.
async fn owner(file: &Path) -> anyhow::Result<PublicKey> {
    let mut database = connect(file).await?;
    let verdict: String =
        sqlx::query_scalar("PRAGMA integrity_check").fetch_one(&mut database).await?;
    ensure!(verdict == "ok", "it is damaged");
    let owner: Vec<u8> =
        sqlx::query_scalar("SELECT identity_key FROM owner").fetch_one(&mut database).await?;
    database.close().await?;
    Ok(PublicKey(owner[..].try_into()?))
}

/// A ledger that is in use is never replaced by an older one.
async fn check_unused(file: &Path) -> anyhow::Result<()> {
    if file.exists() {
        let mut database = connect(file).await?;
        let queries: i64 = sqlx::query_scalar("SELECT COUNT(endorsement) FROM queries")
            .fetch_one(&mut database)
            .await?;
        database.close().await?;
        ensure!(
            queries == 0,
            "{} has signed {queries} queries, and a backup replaces only an unused database",
            file.display()
        );
    }
    Ok(())
}

pub(crate) async fn back_up(location: &Location, output: &mut impl Write) -> anyhow::Result<()> {
    let (live, folder) = (file_of(location)?, tempfile::tempdir()?);
    ensure!(live.exists(), "there is no database at {}", live.display());
    let file = folder.path().join("backup.db");
    schema::open(&Location { database: file.display().to_string().into(), ..Location::default() })
        .await?
        .0
        .close()
        .await;
    let mut copy = connect(&file).await?;
    copy.execute("PRAGMA journal_mode = DELETE").await?;
    sqlx::query("ATTACH $1 AS live")
        .bind(std::path::absolute(live)?.display().to_string())
        .execute(&mut copy)
        .await?;
    copy.execute(COPY)
        .await
        .context("cannot copy the database; has this release's server opened it yet?")?;
    // Not a reason for which anybody tries again. A series has no key or charge of its own, and goes on.
    let lost = Refusal::new(
        Reason::Internal,
        "the query was open in a restored backup, and may have been answered since",
    );
    sqlx::query(
        "UPDATE main.queries SET failure = $1, ended = received, counts_as_failed = gave_go_ahead
         WHERE ended IS NULL AND answer IS NULL AND series_state IS NULL",
    )
    .bind(lost.to_json())
    .execute(&mut copy)
    .await?;
    copy.close().await?;
    io::copy(&mut fs::File::open(file)?, output)?;
    Ok(output.flush()?)
}

/// A backup may come before its member's key does, while the server has a stand-in. Then it must not be
/// that of another member, by its key or by its place in its last ceremony.
async fn check_owner(backup: &Path, owner: PublicKey, me: &Membership) -> anyhow::Result<()> {
    if let Some(member) = me.roster.index_of(&owner) {
        let (theirs, own) = (me.name_of(member), me.name());
        ensure!(member == me.index, "the backup belongs to {theirs}, and this server to {own}");
        return Ok(());
    }
    let mut database = connect(backup).await?;
    let last = sqlx::query_scalar("SELECT charter FROM ceremonies ORDER BY epoch DESC LIMIT 1");
    let charter: Option<Vec<u8>> = last.fetch_optional(&mut database).await?;
    database.close().await?;
    let members =
        charter.map(|bytes| decode::<Charter>(&bytes)).transpose()?.map(|last| last.members);
    let is_in_place = |members: Vec<PublicKey>| {
        members.len() == me.roster.members().len() && members[me.index] == owner
    };
    ensure!(
        members.is_some_and(is_in_place),
        "the backup belongs to another member, whose key is {owner}"
    );
    tracing::warn!("{WAITING}, {owner}");
    Ok(())
}

/// Leaves a backup where the server finds it when it next starts.
pub(crate) async fn stage(
    location: &Location,
    me: &Membership,
    input: &mut impl Read,
) -> anyhow::Result<()> {
    let file = std::path::absolute(file_of(location)?)?;
    check_unused(&file).await?;
    let mut backup =
        tempfile::NamedTempFile::new_in(file.parent().context("the database has no folder")?)?;
    io::copy(input, &mut backup)?;
    backup.as_file().sync_all()?;
    let owner = owner(backup.path())
        .await
        .context("standard input is not a whole backup from colo-server --backup")?;
    check_owner(backup.path(), owner, me).await?;
    backup.persist(staged(&file))?;
    Ok(())
}

/// Puts a staged backup in the database's place, once the server has the key of the backup's member.
pub(super) async fn adopt(file: &Path, member: PublicKey) -> anyhow::Result<()> {
    let backup = staged(file);
    if !backup.exists() {
        return Ok(());
    } else if owner(&backup).await? != member {
        tracing::warn!("{WAITING}");
        return Ok(());
    }
    check_unused(file).await.with_context(|| {
        format!("cannot restore {}; delete it to go on without", backup.display())
    })?;
    for log in ["-wal", "-shm"].map(|ending| beside(file, ending)).iter().filter(|log| log.exists())
    {
        fs::remove_file(log)?;
    }
    fs::rename(backup, file)?;
    tracing::info!("the database was restored from a backup");
    Ok(())
}
