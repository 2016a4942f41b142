//! From `spec.capacity` to what each server and its gateways and checkers get. An explicit value wins.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex, PoisonError};

use bytesize::{ByteSize, GIB, MIB};
use colo_mixnet::{Parameters, Topology};
use colo_protocol::{Roster, mixnet_of};
use colo_query::ScheduleSpec;
use colo_resources::{ColoClusterSpec, Placement};
use colo_sizing::{MemberSize, Windows};
use k8s_openapi::api::core::v1::ResourceRequirements;
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;

const MIN_GATEWAYS: u32 = 2;
const CORES_PER_CHECKER: f64 = 2.0;
const MIN_MILLICORES: f64 = 10.0;

/// What a cluster's capacity asks for.
#[derive(Debug)]
pub(super) struct Size {
    server: Request,
    gateway: Request,
    gateways: u32,
    checker: Request,
    checkers: u32,
    volume_bytes: u64,
}

/// For one pod.
#[derive(Clone, Copy, Debug)]
struct Request {
    cores: f64,
    memory_bytes: f64,
}

impl Size {
    pub(super) fn of(spec: &ColoClusterSpec, roster: &Roster) -> Result<Self, String> {
        spec.capacity.map_or(Ok(()), |capacity| capacity.check())?;
        let member =
            MemberSize::new(mixnet(roster)?, spec.capacity, None).map_err(|e| e.to_string())?;
        let (asked, usual) = (spec.default_schedule, Windows::from(&ScheduleSpec::brief()));
        let asked = Windows {
            collect_seconds: asked.collect_seconds.into(),
            mix_seconds: asked.mix_seconds.into(),
            upload_seconds: asked.upload_seconds.into(),
            aggregate_seconds: asked.aggregate_seconds.into(),
        };
        // Short windows with no capacity are a trial's, which has few devices.
        let windows = if spec.capacity.is_some() { asked } else { asked.max(usual) };
        let gateway_cores = member.gateway_cores(windows);
        let gateways = (gateway_cores.ceil() as u32).max(MIN_GATEWAYS);
        let replicas = spec.gateways.replicas.unwrap_or(gateways);
        let checker_cores = member.checker_cores(windows);
        let checkers = (checker_cores / CORES_PER_CHECKER).ceil() as u32;
        let each = checker_cores / f64::from(spec.checkers.replicas.unwrap_or(checkers).max(1));
        let set = explicit(&spec.checkers.pods, "cpu").and_then(|cores| parse_cores(&cores.0));
        let each = set.unwrap_or(each);
        Ok(Self {
            checker: Request {
                cores: each,
                memory_bytes: MemberSize::checker_memory_bytes(each.ceil().max(1.0)),
            },
            checkers,
            server: Request { cores: member.cores(windows), memory_bytes: member.memory_bytes() },
            gateway: Request {
                cores: gateway_cores / f64::from(replicas),
                memory_bytes: member.gateway_memory_bytes(windows, replicas),
            },
            gateways,
            volume_bytes: (member.volume_bytes() as u64).next_multiple_of(GIB),
        })
    }

    pub(super) fn server_resources(&self, spec: &ColoClusterSpec) -> ResourceRequirements {
        self.server.unless_set(&spec.server_pods)
    }

    pub(super) fn gateway_resources(&self, spec: &ColoClusterSpec) -> ResourceRequirements {
        self.gateway.unless_set(&spec.gateways.pods)
    }

    pub(super) fn gateways(&self, spec: &ColoClusterSpec) -> u32 {
        spec.gateways.replicas.unwrap_or(self.gateways)
    }

    pub(super) fn checker_resources(&self, spec: &ColoClusterSpec) -> ResourceRequirements {
        self.checker.unless_set(&spec.checkers.pods)
    }

    /// While there are uploads to check.
    pub(super) fn checkers(&self, spec: &ColoClusterSpec) -> u32 {
        spec.checkers.replicas.unwrap_or(self.checkers)
    }

    /// The cores that each checker is sure to get.
    pub(super) fn checker_cores(&self) -> f64 {
        self.checker.cores
    }

    /// Never less than the claim has `now`: Kubernetes would refuse, and a new claim is a new ledger. Not every
    /// claim can grow, so one grows only for a size or a capacity that somebody has stated.
    pub(super) fn volume(&self, spec: &ColoClusterSpec, now: Option<&str>) -> String {
        let wanted = spec.storage.size.clone().unwrap_or(format!("{}Gi", self.volume_bytes / GIB));
        match now {
            Some(now) if spec.storage.size.is_none() && spec.capacity.is_none() => now.into(),
            Some(now) if bytes(now).is_none() || bytes(now) >= bytes(&wanted) => now.into(),
            _ => wanted,
        }
    }

    /// The explicit values that are too small for a stated capacity.
    pub(super) fn shortfalls(&self, spec: &ColoClusterSpec) -> Vec<String> {
        let mut found = Vec::new();
        let mut check = |field: &str, set: Option<f64>, needed: f64, shown: String| {
            if spec.capacity.is_some() && set.is_some_and(|set| set < needed) {
                found.push(format!("{field} is below the {shown} that capacity needs"));
            }
        };
        let has_volumes = spec.servers.iter().any(|server| server.postgres.is_none());
        let size = spec.storage.size.as_deref().filter(|_| has_volumes).and_then(bytes);
        let needed = self.volume_bytes;
        check("storage.size", size, needed as f64, format!("{}Gi", needed / GIB));
        let replicas =
            spec.gateways.replicas.map(f64::from).filter(|_| self.gateways > MIN_GATEWAYS);
        check("gateways.replicas", replicas, self.gateways.into(), self.gateways.to_string());
        let none = spec.checkers.replicas.filter(|replicas| *replicas == 0).map(f64::from);
        check(
            "checkers.replicas",
            none,
            self.checkers.saturating_sub(1).into(),
            self.checkers.to_string(),
        );
        let set = |name| explicit(&spec.server_pods, name).map(|quantity| quantity.0.as_str());
        let Request { cores, memory_bytes } = self.server;
        let field = "serverPods.resources";
        check(field, set("cpu").and_then(parse_cores), cores, format!("{} of CPU", cpu(cores)));
        let shown = format!("{} of memory", memory(memory_bytes));
        check(field, set("memory").and_then(bytes), memory_bytes, shown);
        found
    }
}

impl Request {
    fn unless_set(self, placement: &Placement) -> ResourceRequirements {
        let mut resources = placement.resources.clone().unwrap_or_default();
        for (name, amount) in [("cpu", cpu(self.cores)), ("memory", memory(self.memory_bytes))] {
            if explicit(placement, name).is_none() {
                resources.requests.get_or_insert_default().insert(name.into(), Quantity(amount));
            }
        }
        resources
    }
}

/// What a pod is sure to get. A limit with no request is the request too.
fn explicit<'a>(placement: &'a Placement, name: &str) -> Option<&'a Quantity> {
    let ResourceRequirements { requests, limits, .. } = placement.resources.as_ref()?;
    [requests, limits].into_iter().find_map(|amounts| amounts.as_ref()?.get(name))
}

fn cpu(cores: f64) -> String {
    format!("{}m", (cores * 1000.0).ceil().max(MIN_MILLICORES))
}

fn memory(bytes: f64) -> String {
    format!("{}Mi", (bytes / MIB as f64).ceil())
}

fn bytes(quantity: &str) -> Option<f64> {
    quantity.parse::<ByteSize>().ok().map(|size| size.0 as f64)
}

fn parse_cores(quantity: &str) -> Option<f64> {
    match quantity.strip_suffix('m') {
        Some(millicores) => millicores.parse().ok().map(|millicores: f64| millicores / 1000.0),
        None => quantity.parse().ok(),
    }
}

/// It is remembered, because the accountant is slow and every reconcile asks.
fn mixnet(roster: &Roster) -> Result<Parameters, String> {
    #[derive(PartialEq, Eq, Hash)]
    struct Settings {
        route: Topology,
        members: usize,
        quorum: usize,
        max_malicious: usize,
        lossy_rounds: u32,
    }
    type Known = HashMap<Settings, Result<Parameters, String>>;
    static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);
    let settings = Settings {
        route: roster.route(),
        members: roster.members().len(),
        quorum: roster.quorum(),
        max_malicious: roster.max_malicious(),
        lossy_rounds: roster.lossy_rounds(),
    };
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let find = || {
        mixnet_of(roster).and_then(|all| all.heaviest(roster.quorum())).map_err(|e| e.to_string())
    };
    known.entry(settings).or_insert_with(find).clone()
}

#[cfg(test)]
mod tests {
    use colo_config::Capacity;
    use colo_resources::ColoCluster;
    use serde_json::json;

    use super::super::servers::tests::healthy;
    use super::*;
    use crate::fixtures::cluster;

    fn sized(devices: u32) -> (ColoCluster, Size) {
        let mut cluster = cluster(&["a", "b"]);
        (cluster.spec.max_malicious, cluster.spec.mixnet.route) = (Some(0), Some(Topology::Mesh));
        cluster.spec.capacity = Some(Capacity { devices, runs: 1, ..Capacity::default() });
        cluster.spec.default_schedule = colo_resources::Windows::of(&ScheduleSpec::brief());
        let size = Size::of(&cluster.spec, &healthy(&cluster).1).unwrap();
        (cluster, size)
    }

    #[test]
    fn everything_grows_with_the_devices_and_covers_their_onions() {
        let [(_, small), (cluster, large)] = [50_000, 2_000_000].map(sized);
        // Each of two members takes 31,250 of 50,000 devices, which send 50,800 bytes each.
        let onions = 31_250.0 * 50_800.0;
        assert!((1.0..1.5).contains(&(small.server.memory_bytes / onions)));
        // It takes or leads three quarters of the uploads, and keeps those of five runs.
        let uploads = 5.0 * 37_500.0 * 29_000.0;
        assert!((1.0..1.7).contains(&(small.volume_bytes as f64 / uploads)));
        assert!((30.0..=40.0).contains(&(large.server.cores / small.server.cores)));
        assert!(small.gateways == 2 && large.gateways > 2);
        assert!(large.shortfalls(&cluster.spec).is_empty());
    }

    #[test]
    fn by_default_each_server_gets_memory_for_the_onions_of_all() {
        let (mut cluster, _) = sized(50_000);
        cluster.spec.mixnet.route = None;
        let size = Size::of(&cluster.spec, &healthy(&cluster).1).unwrap();
        assert!((1.0..1.5).contains(&(size.server.memory_bytes / (62_500.0 * 42_600.0))));
    }

    #[test]
    fn each_further_run_needs_disk_and_hardly_any_memory() {
        let (mut cluster, one) = sized(50_000);
        cluster.spec.capacity.as_mut().unwrap().runs = 5;
        let five = Size::of(&cluster.spec, &healthy(&cluster).1).unwrap();
        assert!(five.volume_bytes - one.volume_bytes >= 4 * 31_250 * 50_800);
        assert!((1.01..1.3).contains(&(five.server.memory_bytes / one.server.memory_bytes)));
    }

    #[test]
    fn an_explicit_value_wins_and_is_reported_if_it_is_too_small() {
        let (mut cluster, size) = sized(2_000_000);
        let spec = &mut cluster.spec;
        spec.server_pods.resources =
            serde_json::from_value(json!({"limits": {"memory": "2Gi"}})).unwrap();
        (spec.storage.size, spec.gateways.replicas) = (Some("1Gi".into()), Some(2));
        assert_eq!(
            json!(size.server_resources(spec)),
            json!({"limits": {"memory": "2Gi"}, "requests": {"cpu": cpu(size.server.cores)}})
        );
        assert_eq!((&*size.volume(spec, None), size.gateways(spec)), ("1Gi", 2));
        let found = size.shortfalls(spec).join("; ");
        for words in ["storage.size", "gateways.replicas", "of memory"] {
            assert!(found.contains(words) && !found.contains("CPU"), "{found}");
        }
    }

    #[test]
    fn a_volume_grows_and_never_shrinks() {
        let (mut cluster, size) = sized(50_000);
        let volume = |now| size.volume(&cluster.spec, now);
        assert_eq!([None, Some("1Gi"), Some("8G")].map(volume), ["8Gi"; 3]);
        assert_eq!([Some("10Gi"), Some("9000M")].map(volume), ["10Gi", "9000M"]);
        cluster.spec.capacity = None;
        assert_eq!(size.volume(&cluster.spec, Some("1Gi")), "1Gi");
    }
}
