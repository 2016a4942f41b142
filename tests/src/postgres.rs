//! A PostgreSQL cluster that belongs to one test, which may therefore crash it.

use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::{fs, io};

use colo_protocol::SecretKey;
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::{Loopback, Process, eventually};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;
/// The message with which PostgreSQL confirms a commit.
const COMMITTED: &[u8] = b"C\0\0\0\x0bCOMMIT\0";

/// A running cluster, deleted when dropped.
pub struct Postgres {
    /// The password of its one user.
    pub password: String,
    address: SocketAddr,
    tools: PathBuf,
    owner: Option<u32>,
    folder: TempDir,
}

impl Postgres {
    /// Makes and starts a cluster.
    pub async fn start() -> Self {
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let tools = versions.map(|version| version.path().join("bin"));
        let tools = tools.filter(|tools| tools.join("initdb").exists()).max();
        let tools = tools.expect("this test needs PostgreSQL: apt-get install postgresql");
        // Another user may not be let into root's TMPDIR.
        let folder = tempfile::Builder::new().prefix("colo-postgres-").tempdir_in("/tmp").unwrap();
        let owner = rustix::process::geteuid().is_root().then_some(NOBODY);
        let password = SecretKey::generate().public().to_string();
        fs::write(folder.path().join("password"), &password).unwrap();
        for path in [folder.path(), &folder.path().join("password")] {
            std::os::unix::fs::chown(path, owner, owner).unwrap();
        }
        let cluster = Self { password, address: Loopback::default().take(), tools, owner, folder };
        cluster.run("initdb -U colo --pwfile=password --auth=password --no-sync").await;
        let (host, port) = (cluster.address.ip(), cluster.address.port());
        let settings = format!(
            "listen_addresses = '{host}'\nport = {port}\nunix_socket_directories = ''\n\
             fsync = off\nmax_connections = 200\n"
        );
        let data = cluster.folder.path().join("data");
        fs::write(data.join("postgresql.auto.conf"), settings).unwrap();
        fs::write(data.join("pg_hba.conf"), "host all colo all password\n").unwrap();
        cluster.recover().await;
        cluster
    }

    /// Makes a database and returns its URL.
    pub async fn create(&self, name: &str) -> String {
        let (host, port) = (self.address.ip(), self.address.port());
        self.run(&format!("createdb -h {host} -p {port} -U colo {name}")).await;
        format!("postgres://colo:{}@{}/{name}", self.password, self.address)
    }

    /// Makes a database behind a relay, and returns its URL. A commit for which `cuts` says so takes
    /// effect, and then loses its connection.
    pub async fn create_doubtful(
        &self,
        name: &str,
        cuts: impl Fn() -> bool + Clone + Send + 'static,
    ) -> String {
        let (back, front) = (self.address, Loopback::default().take());
        let listener = TcpListener::bind(front).await.unwrap();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, back, cuts.clone()));
            }
        });
        self.create(name).await.replace(&back.to_string(), &front.to_string())
    }

    /// Makes a database behind a relay, and returns its URL. Whenever `era` changes, the connections
    /// that are open go silent for ever, as when a node is lost.
    pub async fn create_severable(&self, name: &str, era: watch::Receiver<()>) -> String {
        let (back, front) = (self.address, Loopback::default().take());
        let listener = TcpListener::bind(front).await.unwrap();
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let mut era = era.clone();
                era.mark_unchanged();
                tokio::spawn(async move {
                    let mut server = TcpStream::connect(back).await?;
                    client.set_nodelay(true).and(server.set_nodelay(true))?;
                    tokio::select! {
                        ended = tokio::io::copy_bidirectional(&mut client, &mut server) => ended,
                        Ok(()) = era.changed() => std::future::pending().await,
                    }
                });
            }
        });
        self.create(name).await.replace(&back.to_string(), &front.to_string())
    }

    /// Makes a database behind PgBouncer with its default settings, and returns its URL.
    pub async fn create_pooled(&self, name: &str) -> (String, Process) {
        let (url, front) = (self.create(name).await, Loopback::default().take());
        let (host, port) = (self.address.ip(), self.address.port());
        self.write("users", &format!("\"colo\" \"{}\"\n", self.password));
        let settings = format!(
            "[databases]\n* = host={host} port={port}\n[pgbouncer]\nlisten_addr = {}\nlisten_port = {}\n\
             unix_socket_dir =\nauth_type = plain\nauth_file = users\n",
            front.ip(),
            front.port()
        );
        self.write("pgbouncer.ini", &settings);
        let program = ["/usr/sbin/pgbouncer", "/usr/bin/pgbouncer"]
            .into_iter()
            .find(|path| fs::exists(path).unwrap());
        let command = self.command(&format!(
            "{} pgbouncer.ini",
            program.expect("this test needs PgBouncer: apt-get install pgbouncer")
        ));
        let process = Process::spawn(command.into(), self.folder.path().join("pgbouncer.log"));
        eventually("PgBouncer", async || TcpStream::connect(front).await.ok()).await;
        (url.replace(&self.address.to_string(), &front.to_string()), process)
    }

    /// From now on it takes only TLS, under a new private authority. Returns that one's certificate.
    pub async fn demand_tls(&self) -> String {
        self.demand_tls_as(&self.address.ip().to_string()).await
    }

    /// The same, with a certificate for `host`.
    pub async fn demand_tls_as(&self, host: &str) -> String {
        let (authority, key) = (KeyPair::generate().unwrap(), KeyPair::generate().unwrap());
        let mut own = CertificateParams::default();
        own.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        own.distinguished_name.push(DnType::CommonName, "a private authority");
        let root = own.self_signed(&authority).unwrap();
        let leaf = CertificateParams::new([host.into()]).unwrap();
        let leaf = leaf.signed_by(&key, &Issuer::new(own, authority)).unwrap();
        self.write("data/server.crt", &leaf.pem());
        self.write("data/server.key", &key.serialize_pem());
        self.write("data/pg_hba.conf", "hostssl all colo all password\n");
        self.run("pg_ctl restart --mode=fast --log=log --options=--ssl=on").await;
        root.pem()
    }

    /// Whether the sessions that start from now on refuse to write, as those of a standby do.
    pub async fn set_read_only(&self, is_read_only: bool) {
        let (host, port) = (self.address.ip(), self.address.port());
        let sql = format!(
            "SET default_transaction_read_only = off; ALTER USER colo SET default_transaction_read_only = {is_read_only};"
        );
        self.write("read-only.sql", &sql);
        self.run(&format!(
            "psql -h {host} -p {port} -U colo -v ON_ERROR_STOP=1 -f read-only.sql postgres"
        ))
        .await;
    }

    /// Gives its user a new password, and ends every session.
    pub async fn rotate_password(&mut self) {
        let (new, (host, port)) =
            (SecretKey::generate().public().to_string(), (self.address.ip(), self.address.port()));
        let end_all = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'colo' AND pid <> pg_backend_pid()";
        self.write("rotate.sql", &format!("ALTER USER colo PASSWORD '{new}'; {end_all};"));
        self.run(&format!(
            "psql -h {host} -p {port} -U colo -v ON_ERROR_STOP=1 -f rotate.sql postgres"
        ))
        .await;
        self.password = new;
    }

    fn write(&self, name: &str, content: &str) {
        let path = self.folder.path().join(name);
        colo_files::write_private(&path, content.as_bytes()).unwrap();
        std::os::unix::fs::chown(path, self.owner, self.owner).unwrap();
    }

    /// Stops every process of the cluster without warning.
    pub async fn crash(&self) {
        self.run("pg_ctl stop --mode=immediate").await;
    }

    /// Starts the cluster and waits until it takes connections.
    pub async fn recover(&self) {
        self.run("pg_ctl start --log=log").await;
    }

    async fn run(&self, line: &str) {
        let output = tokio::process::Command::from(self.command(line)).output().await.unwrap();
        let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        assert!(output.status.success(), "{line}: {output:?}\n{log}");
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = Command::new(self.tools.join(words.next().unwrap()));
        command.args(words).current_dir(self.folder.path()).env_clear();
        command.env("PGDATA", self.folder.path().join("data")).env("PGPASSWORD", &self.password);
        if let Some(owner) = self.owner {
            command.uid(owner).gid(owner);
        }
        command
    }
}

async fn relay(mut client: TcpStream, back: SocketAddr, cuts: impl Fn() -> bool) -> io::Result<()> {
    let mut server = TcpStream::connect(back).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut request, mut reply) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    let has = |bytes: &[u8], tag: &[u8]| bytes.windows(tag.len()).any(|window| window == tag);
    loop {
        tokio::select! {
            length = client.read(&mut request) => match length? {
                0 => return Ok(()),
                length => server.write_all(&request[..length]).await?,
            },
            length = server.read(&mut reply) => match &reply[..length?] {
                [] => return Ok(()),
                reply if has(reply, COMMITTED) && cuts() => return Ok(()),
                reply => client.write_all(reply).await?,
            },
        }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        drop(self.command("pg_ctl stop --mode=immediate").output());
    }
}
