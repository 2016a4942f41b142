//! Follows `docs/federation.md` with the shipped programs, on the system's clock.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Output;

use colo_config::{GatewayConfig, ServerConfig};
use colo_device::State;
use colo_tests::{Loopback, Process, eventually, in_time};
use futures::future::join_all;
use serde_json::Value;
use tokio::process::Command;

use crate::PROGRAMS;

const PAGE: &str = include_str!("../../docs/federation.md");
const MEMBERS: [&str; 3] = ["east", "north", "west"];

const SERIES: &str = "\
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: weekly}
spec:
  sql: SELECT COUNT(*) FROM neigh(0)
  privacy: {exact: true}
  schedule: {uploadSeconds: 15}
  repeat: {everyDays: 7, times: 2}
";

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

fn samples(name: &str) -> Vec<&'static str> {
    blocks("yaml").filter(|sample| sample.starts_with(&format!("# {name}\n"))).collect()
}

/// Somebody who reads the page, with a folder of their own.
struct Party<'a> {
    folder: PathBuf,
    /// What they write in place of the page's words.
    own_words: Vec<(String, String)>,
    /// The page's commands that nobody has run yet.
    unread: &'a RefCell<BTreeSet<&'static str>>,
}

impl Party<'_> {
    fn reads(&mut self, word: &str, own: impl ToString) {
        self.own_words.retain(|(known, _)| known != word);
        self.own_words.push((word.into(), own.to_string()));
    }

    fn adapt(&self, text: &str) -> String {
        let adapt = |text: String, (word, own): &(String, String)| text.replace(word, own);
        let text = self.own_words.iter().fold(text.into(), adapt);
        let is_foreign = |host| text.contains(host);
        assert!(!["127.0.0.1", "localhost", ".example"].into_iter().any(is_foreign), "{text}");
        text
    }

    /// Saves the trial's version of a file, which is the page's last and takes the place of the others.
    fn save(&self, name: &str) {
        let (first, last) = (samples(name)[0], *samples(name).last().unwrap());
        let mut keys = first.lines().filter_map(|line| line.split_once(':')).map(|(key, _)| key);
        assert!(
            keys.all(|key| key.starts_with(' ') || last.contains(&format!("\n{key}:"))),
            "{last}"
        );
        fs::write(self.folder.join(name), self.adapt(last)).unwrap();
    }

    /// The first of the page's commands that has `words`.
    fn line(&self, words: &str) -> &'static str {
        let line = blocks("sh").flat_map(str::lines).find(|line| line.contains(words)).unwrap();
        self.unread.borrow_mut().remove(line);
        line
    }

    fn shell(&self, line: &str) -> Command {
        let admin_port = self.own_words.iter().find(|(word, _)| word.ends_with(":7501"));
        let mut command = Command::new("/bin/sh");
        command.args(["-c", &format!("exec {}", self.adapt(line))]).current_dir(&self.folder);
        command.env_clear().env("PATH", self.folder.join("../bin")).env("TMPDIR", &self.folder);
        command.envs(admin_port.map(|(_, address)| ("COLO_SERVER", address))).kill_on_drop(true);
        command
    }

    async fn attempt(&self, line: &str) -> Result<String, String> {
        let Output { status, stdout, stderr } =
            in_time(line, self.shell(line).output()).await.unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        if status.success() { Ok(text(stdout)) } else { Err(text(stderr)) }
    }

    async fn run(&self, words: &str) -> String {
        self.attempt(self.line(words)).await.unwrap()
    }

    fn start(&self, words: &str) -> Process {
        let log = self.folder.join(words.replace(' ', "-")).with_extension("log");
        Process::spawn(self.shell(self.line(words).strip_suffix(" &").unwrap()), log)
    }

    async fn count(&self, line: &str) -> Result<Value, String> {
        Ok(serde_json::from_str(&self.attempt(&format!("{line} --output json")).await?).unwrap())
    }
}

/// The value in a row of a report.
fn field<'a>(report: &'a str, name: &str) -> &'a str {
    report.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim()
}

#[test]
fn the_pages_settings_for_real_use_are_read() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, samples("server.yaml")[0]).unwrap();
    assert_eq!(ServerConfig::read(file.path()).unwrap().policy, ServerConfig::default().policy);
    fs::write(&file, samples("gateway.yaml")[0]).unwrap();
    assert_eq!(GatewayConfig::read(file.path()).unwrap().server, GatewayConfig::default().server);
}

#[tokio::test]
async fn the_page_leads_from_no_keys_to_an_answer() {
    let (root, mut ports) = (tempfile::tempdir().unwrap(), Loopback::default());
    let unread = RefCell::new(blocks("sh").flat_map(str::lines).collect());
    for folder in ["bin", "records"] {
        fs::create_dir(root.path().join(folder)).unwrap();
    }
    for program in ["colo", "colo-server", "colo-gateway"] {
        symlink(PROGRAMS.0, root.path().join("bin").join(program)).unwrap();
    }
    let party = |name: &str| {
        let folder = root.path().join(name);
        fs::create_dir(&folder).unwrap();
        symlink(root.path().join("records"), folder.join("records")).unwrap();
        Party { folder, own_words: Vec::new(), unread: &unread }
    };
    let (mut members, mut analyst, mut authority) =
        (MEMBERS.map(party), party("agency"), party("app-store"));
    for (member, name) in members.iter_mut().zip(MEMBERS) {
        let addresses = [(); 5].map(|()| ports.take());
        (7500..)
            .zip(addresses)
            .for_each(|(port, own)| member.reads(&format!("127.0.0.1:{port}"), own));
        member.reads("colo.north.example:7400", addresses[0]);
        member.reads("north", name);
        authority.reads("127.0.0.1:7503", addresses[3]);
    }

    let roles = members.iter().map(|member| (member, "member"));
    let everybody: Vec<_> =
        roles.chain([(&analyst, "analyst"), (&authority, "authority")]).collect();
    for (party, role) in &everybody {
        party.run(&format!("colo keygen {role}")).await;
        let record = format!("{}.yaml", party.folder.file_name().unwrap().display());
        fs::copy(party.folder.join(&record), party.folder.join("records").join(record)).unwrap();
    }
    for (party, _) in everybody {
        party.run("colo roster").await;
        party.run("--max-lanes").await;
    }

    let mut programs = Vec::new();
    for member in &members {
        member.save("server.yaml");
        member.save("gateway.yaml");
        member.run("colo certificate").await;
        programs.extend([member.start("colo-server"), member.start("colo-gateway")]);
    }
    for member in &members {
        let is_well = |status: &String| status.matches("reachable").count() == 2;
        let look = async || member.attempt(member.line("admin status")).await.ok().filter(is_well);
        eventually("the members to meet", look).await;
    }

    let hashes = join_all(members.iter().map(|member| member.run("ceremony start"))).await;
    members[0].run("ceremony export").await;
    let verified = members[0].run("ceremony verify").await;
    assert!(hashes.iter().all(|hash| hash.trim() == field(&verified, "hash")), "{verified}");

    let phone = State::open(&root.path().join("phone")).unwrap();
    authority.reads("DEVICE_KEY", phone.device_key());
    phone.enrol(&hex::decode(authority.run("colo enrol").await.trim()).unwrap()).unwrap();

    analyst.save("query.yaml");
    let id = analyst.run("query submit").await;
    analyst.reads("ID", id.trim());
    let status = analyst.run("query status").await;
    assert!(field(&status, "phase").starts_with("Certifying"), "{status}");
    for member in &mut members {
        let is_listed = |listed: &String| listed.contains(id.trim());
        let look = async || Some(member.run("admin queries").await).filter(is_listed);
        let listed = eventually("the query to arrive", look).await;
        member.reads("DIGEST", field(&listed, "digest"));
    }
    assert!(analyst.run("query list").await.contains(id.trim()));
    analyst.run("query cancel").await;
    let error = analyst.attempt(analyst.line("query result")).await.unwrap_err();
    assert!(error.contains("Cancelled: north was told by the analyst"), "{error}");
    join_all(members.iter().map(|member| member.run("admin approve"))).await;

    analyst.attempt("colo generate --people 20 --out .").await.unwrap();
    let plain = "colo simulate query.yaml --nodes nodes.csv --edges edges.csv --protocol plain";
    let plain = analyst.count(plain).await.unwrap()["rows"].take();
    assert_ne!(plain[0][0], 0);
    // On a busy machine a run may fail or lose devices. The page's advice is longer windows.
    let (mut counted, mut fleets) = (None, 0);
    for seconds in [8, 20, 45] {
        let fleet = authority.start("colo fleet");
        eventually("the fleet", async || fleet.log().matches("enrolled").nth(fleets).map(drop))
            .await;
        fleets += 1;
        analyst.reads("Seconds: 8", format!("Seconds: {seconds}"));
        analyst.save("query.yaml");
        let id = analyst.run("query submit").await;
        analyst.reads("ID", id.trim());
        let result = analyst.count(analyst.line("query result")).await;
        assert!(fleet.terminate().await.success());
        match result {
            Ok(mut result) if result["devices"] == 30 => counted = Some(result["rows"].take()),
            other => eprintln!("with windows of {seconds} s: {other:?}"),
        }
        if counted.is_some() {
            break;
        }
    }
    assert_eq!(counted, Some(plain));
    assert!(
        analyst
            .run("query result")
            .await
            .contains("30 devices sent in round 1, and 30 in round 2. 30 devices were counted")
    );

    // Beyond the page: a series, which outlives the command that submits it.
    let fleet = authority.start("colo fleet");
    eventually("the fleet", async || fleet.log().matches("enrolled").nth(fleets).map(drop)).await;
    fs::write(analyst.folder.join("series.yaml"), SERIES).unwrap();
    let series = analyst.attempt("colo query submit series.yaml").await.unwrap();
    let on_series =
        async |command| analyst.attempt(&format!("colo query {command} {series}")).await;
    let approve =
        format!("colo admin approve {}", field(&on_series("status").await.unwrap(), "digest"));
    for member in &members {
        member.attempt(&approve).await.unwrap();
    }
    let dates =
        eventually("its first date", async || on_series("result --output csv").await.ok()).await;
    let today = dates.lines().nth(1).unwrap().split_once(",,COUNT(*),").unwrap().0;
    let result = analyst
        .count(&format!("colo query result --date {today} {}", series.trim()))
        .await
        .unwrap();
    assert_eq!(result["rows"][0][0], result["devices"]);
    assert!(on_series("suspend").await.unwrap().starts_with("Suspended"));
    assert!(on_series("resume").await.unwrap().starts_with("Repeating"));
    assert!(on_series("status").await.unwrap().contains(&format!("{today}  Done")));
    assert!(fleet.terminate().await.success());

    // Beyond the page: an admin without the member's key, and `submit --wait` after a mishap.
    let admin = async |command: &str| {
        let line = format!("colo admin {command} --certificate admin.pem --key nowhere");
        members[0].attempt(&line).await.unwrap()
    };
    members[0].attempt("colo certificate admin --key member.key --out admin.pem").await.unwrap();
    admin("revoke DIGEST").await;
    let id = analyst.attempt("colo query submit query.yaml").await.unwrap();
    let shown = admin(&format!("show {}", id.trim())).await;
    fs::write(analyst.folder.join("shown.yaml"), shown.replace("604800", "6")).unwrap();
    admin(&format!("reject {}", id.trim())).await;
    let status = analyst.attempt(&format!("colo query status {id}")).await.unwrap();
    assert!(
        status.contains("east was told by its admin") && status.contains("by 0 of 3"),
        "{status}"
    );
    admin("approve DIGEST").await;
    programs.remove(4).kill().await;
    let error = analyst.attempt("colo query submit shown.yaml --wait").await.unwrap_err();
    assert_eq!(error.matches("trying again").count(), 2, "{error}");
    assert!(error.lines().last().unwrap().contains("west did not sign"), "{error}");

    for program in programs {
        assert!(program.terminate().await.success());
    }
    assert_eq!(*unread.borrow(), BTreeSet::new(), "the page has commands that were not run");
}
