//! Key ceremonies. The first of each size is run once, and later federations copy its rows.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex};

use colo_protocol::SecretKey;
use colo_protocol::status::KeysStatus;
use sqlx::{AssertSqlSafe, Executor};
use tokio::sync::OnceCell;

use crate::{Federation, eventually, until_answered};

/// With their columns. The ceremony's own row goes last, since a server acts on that.
const TABLES: [(&str, &[&str]); 3] = [
    ("proving_keys", &["digest", "content"]),
    ("contributions", &["epoch", "step", "signed"]),
    ("ceremonies", &["epoch", "charter", "own_attestation", "all_attestations", "failure"]),
];

/// For each member, the statements that insert its rows.
type Rows = Vec<String>;

/// By the number of members and `maxLanes`.
static FINISHED: Mutex<BTreeMap<[usize; 2], Arc<OnceCell<Rows>>>> = Mutex::new(BTreeMap::new());

/// The same in every federation, so that one ceremony fits many.
pub(crate) fn member_key(index: usize) -> SecretKey {
    static KEYS: LazyLock<Mutex<BTreeMap<usize, SecretKey>>> = LazyLock::new(Mutex::default);
    KEYS.lock().unwrap().entry(index).or_insert_with(SecretKey::generate).clone()
}

impl Federation {
    /// Gives every member the keys of a first ceremony.
    pub async fn with_keys(self) -> Self {
        let has_own_file = |member: &crate::Member| member.folder.join("colo.db").exists();
        if !self.members.iter().all(has_own_file) {
            return self.with_own_keys().await;
        }
        let size = [self.members.len(), self.roster.max_lanes()];
        let finished = FINISHED.lock().unwrap().entry(size).or_default().clone();
        let run_here = async || {
            self.run_first_ceremony().await;
            self.ceremony_rows().await
        };
        for (member, rows) in finished.get_or_init(run_here).await.iter().enumerate() {
            self.database(member).await.execute(AssertSqlSafe(rows.as_str())).await.unwrap();
        }
        self.keys(1).await;
        self
    }

    /// The same by a ceremony of its own.
    pub async fn with_own_keys(self) -> Self {
        self.run_first_ceremony().await;
        self
    }

    async fn run_first_ceremony(&self) {
        self.start_ceremony(1).await;
        self.keys(1).await;
    }

    async fn ceremony_rows(&self) -> Rows {
        let mut all = Rows::new();
        for member in 0..self.members.len() {
            let (mut database, mut statements) = (self.database(member).await, String::new());
            for (table, columns) in TABLES {
                let values = Vec::from_iter(columns.iter().map(|name| format!("quote({name})")));
                let select = format!("SELECT {} FROM {table}", values.join(" || ',' || "));
                let rows = sqlx::query_scalar::<_, String>(AssertSqlSafe(select));
                for row in rows.fetch_all(&mut database).await.unwrap() {
                    statements += &format!("INSERT OR IGNORE INTO {table} VALUES ({row});");
                }
            }
            all.push(statements);
        }
        all
    }

    /// Has every member join a ceremony.
    pub async fn start_ceremony(&self, epoch: u32) {
        for member in &self.members {
            until_answered(|| member.admin.start_ceremony(epoch)).await.unwrap();
        }
    }

    /// Waits until all members have the keys of `epoch`, which must be the same.
    pub async fn keys(&self, epoch: u32) -> KeysStatus {
        let mut all = Vec::new();
        for member in &self.members {
            let look = async || {
                let status = member.status().await;
                assert_eq!(status.ceremony.unwrap().failure, None);
                status.keys.filter(|keys| keys.epoch == epoch)
            };
            all.push(eventually("keys", look).await);
        }
        assert!(all.iter().all(|keys| *keys == all[0]), "{all:?}");
        all[0]
    }
}
