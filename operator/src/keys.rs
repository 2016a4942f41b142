//! Identity keys, in Secrets that nothing owns: like a ledger, they outlive their ColoCluster.

use std::collections::BTreeMap;

use colo_protocol::SecretKey;
use colo_resources::names::{self, CLUSTER_LABEL};
use colo_resources::{ColoCluster, Defaults, MemberRecord, ServerSpec};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::ResourceExt;
use kube::api::{ObjectMeta, PostParams};
use kube::runtime::events::EventType;

use crate::context::OperatorContext;
use crate::error::{Error, Result};
use crate::labels::labels;

pub(crate) const MEMBER_KEY: &str = "member.key";
const ANALYST_KEY: &str = "analyst.key";
const AUTHORITY_KEY: &str = "authority.key";
/// Beside the keys of a member that was made under [`Defaults::V2`]. They are all that
/// every kind of restore brings back, and some tools copy only a Secret's data.
const DEFAULTS_V2: &str = "defaults-v2";

type Files = BTreeMap<String, ByteString>;

/// The keys of one server here.
#[derive(Clone)]
pub(crate) struct MemberKeys {
    pub(crate) identity: SecretKey,
    /// The operator's, for the queries that this server coordinates.
    pub(crate) analyst: SecretKey,
    /// The rules under which they were made.
    pub(crate) defaults: Defaults,
}

impl MemberKeys {
    pub(crate) fn generate_files() -> Files {
        Files::from([
            (MEMBER_KEY.into(), generate_key()),
            (ANALYST_KEY.into(), generate_key()),
            (DEFAULTS_V2.into(), ByteString(b"true".into())),
        ])
    }

    pub(crate) fn read(secret: &Secret) -> Result<Self> {
        let mut files = secret.data.iter().flat_map(Files::keys);
        let defaults = match files.any(|file| file == DEFAULTS_V2) {
            true => Defaults::V2,
            false => Defaults::UNSTATED,
        };
        let (identity, analyst) = (read(secret, MEMBER_KEY)?, read(secret, ANALYST_KEY)?);
        Ok(Self { identity, analyst, defaults })
    }
}

/// A member's keys, from their Secret. That is also the truth if another key was published, as
/// happens when the Secret is restored after the chart was installed.
pub(crate) async fn member(
    context: &OperatorContext,
    cluster: &ColoCluster,
    name: &str,
) -> Result<MemberKeys> {
    member_keys(context, cluster, name, false).await
}

/// [`member`], made now if nothing shows that it has had keys before. `has_data` is whether it has
/// a volume.
pub(crate) async fn member_or_new(
    context: &OperatorContext,
    cluster: &ColoCluster,
    server: &ServerSpec,
    has_data: bool,
) -> Result<MemberKeys> {
    let published = published(cluster).iter().find(|record| record.name == server.name);
    let is_new = published.is_none() && server.identity_key.is_none() && !has_data;
    let keys = member_keys(context, cluster, &server.name, is_new).await?;
    if server.identity_key.is_some_and(|pinned| pinned != keys.identity.public()) {
        let secret = names::child(&cluster.name_any(), &server.name, "keys");
        return Err(Error::Keys(format!(
            "the Secret {secret} holds another key than identityKey: put the right one back with kubectl replace --force"
        )));
    } else if published.is_some_and(|record| record.identity_key != keys.identity.public()) {
        let note = format!("{} now has the key {}", server.name, keys.identity.public());
        context.event(cluster, EventType::Warning, "KeysReplaced", &note).await;
    }
    Ok(keys)
}

async fn member_keys(
    context: &OperatorContext,
    cluster: &ColoCluster,
    name: &str,
    may_create: bool,
) -> Result<MemberKeys> {
    let secret = names::child(&cluster.name_any(), name, "keys");
    let new = may_create.then(MemberKeys::generate_files);
    MemberKeys::read(&fetch(context, cluster, &secret, Some(name), new).await?)
}

/// The name on the roster of an authority that the operator made.
pub(crate) fn authority_name(cluster: &ColoCluster) -> String {
    let first = cluster.spec.servers.iter().map(|server| server.name.as_str()).min();
    format!("{}-generated", first.unwrap_or_default())
}

/// The generated enrolment authority, if the cluster asks for one.
pub(crate) async fn authority(
    context: &OperatorContext,
    cluster: &ColoCluster,
) -> Result<Option<SecretKey>> {
    if !cluster.spec.generate_authority {
        return Ok(None);
    }
    let secret = names::authority(&cluster.name_any());
    let new = Files::from([(AUTHORITY_KEY.into(), generate_key())]);
    let found = fetch(context, cluster, &secret, None, Some(new)).await?;
    read(&found, AUTHORITY_KEY).map(Some)
}

pub(crate) fn published(cluster: &ColoCluster) -> &[MemberRecord] {
    cluster.status.as_ref().map_or(&[], |status| &status.records)
}

/// The Secret `name`. If it is missing and there are `new` files, it is made with those.
async fn fetch(
    context: &OperatorContext,
    cluster: &ColoCluster,
    name: &str,
    member: Option<&str>,
    new: Option<Files>,
) -> Result<Secret> {
    let owner = cluster.name_any();
    match context.api::<Secret>().get_opt(name).await? {
        Some(secret) => match secret.labels().get(CLUSTER_LABEL) {
            Some(other) if *other != owner => Err(Error::Keys(format!(
                "the Secret {name} belongs to the ColoCluster {other}: rename the server"
            ))),
            _ => Ok(secret),
        },
        None if new.is_some() => {
            let secret = Secret {
                metadata: ObjectMeta {
                    name: Some(name.into()),
                    labels: Some(labels(&owner, member, "keys")),
                    ..ObjectMeta::default()
                },
                // A node keeps its copy of an immutable Secret for as long as any pod there mounts it,
                // so the fleet's next pod would never see a restored authority.
                immutable: member.map(|_| true),
                data: new,
                ..Secret::default()
            };
            let secret = context.write::<Secret>().create(&PostParams::default(), &secret).await?;
            let note = format!("made the Secret {name}: back it up");
            context.event(cluster, EventType::Normal, "KeysGenerated", &note).await;
            Ok(secret)
        }
        None => Err(Error::Keys(format!(
            "the Secret {name} is missing, and the other members know this server by its key: restore \
             the Secret, or rename the server to join as a new member"
        ))),
    }
}

fn generate_key() -> ByteString {
    ByteString(SecretKey::generate().to_pem().as_bytes().into())
}

fn read(secret: &Secret, file: &str) -> Result<SecretKey> {
    let bytes = secret.data.as_ref().and_then(|data| data.get(file));
    let key = bytes.and_then(|bytes| SecretKey::from_pem(str::from_utf8(&bytes.0).ok()?).ok());
    key.ok_or_else(|| {
        Error::Keys(format!("the Secret {} has no Ed25519 key in PEM as {file}", secret.name_any()))
    })
}
