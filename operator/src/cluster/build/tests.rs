use colo_config::{Capacity, CheckerConfig, GatewayConfig, ServerConfig};
use colo_protocol::{Digest, Roster};
use colo_resources::{PostgresSpec, ServiceType};
use k8s_openapi::api::{apps, core, networking, policy};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::super::servers::tests::healthy;
use super::super::size::Size;
use super::*;
use crate::fixtures::cluster;
use crate::installation::PodIds;
use crate::options::Image;

fn installation() -> Installation {
    let image = Image {
        name: "colo:1".into(),
        pull_policy: "Never".into(),
        pull_secrets: vec!["pull".into()],
    };
    let deployment = json!({"apiVersion": "apps/v1", "kind": "Deployment", "name": "colo-operator", "uid": "77"});
    Installation {
        image,
        ids: PodIds::following(1234, 0, &[]),
        deployment: serde_json::from_value(deployment).ok(),
    }
}

fn sized(cluster: &ColoCluster) -> (Vec<LocalServer>, Valid) {
    let (servers, roster) = healthy(cluster);
    let size = Size::of(&cluster.spec, &roster).expect("the capacity is valid");
    (servers, Valid { roster, size })
}

pub(in super::super) fn built(cluster: &ColoCluster, busy: bool) -> Vec<Child> {
    let (servers, valid) = sized(cluster);
    all(cluster, &installation(), &servers, Some(&valid), &Children::default(), busy)
}

pub(in super::super) fn live(wanted: &[Child]) -> Children {
    let mut live = Children::default();
    for child in wanted {
        live.insert(child.kind, serde_json::from_value(child.manifest.clone()).expect("an object"));
    }
    live
}

fn find<'a>(children: &'a [Child], kind: ChildKind, name: &str) -> &'a Value {
    &children.iter().find(|c| c.kind == kind && c.name == name).expect("it was built").manifest
}

fn elaborate() -> ColoCluster {
    let mut cluster = cluster(&["a", "b"]);
    let spec = &mut cluster.spec;
    spec.servers[0].node_port = Some(30400);
    spec.servers[1].postgres = Some(PostgresSpec {
        secret_name: "db".into(),
        key: "url".into(),
        port: 6432,
        ca_secret_name: Some("authority".into()),
        ca_key: None,
    });
    spec.mesh.kind = ServiceType::LoadBalancer;
    spec.mesh.load_balancer_class = Some("tcp".into());
    spec.mesh.load_balancer_source_ranges = vec!["192.0.2.0/24".into()];
    spec.mesh.external_traffic_policy = Some("Local".into());
    spec.checkers.replicas = Some(1);
    spec.gateways.port = Some(443);
    spec.server_pods.node_selector = [("disk".into(), "ssd".into())].into();
    spec.server_pods.priority_class_name = Some("high".into());
    spec.storage.storage_class_name = Some("fast".into());
    spec.network_policy.metrics_namespaces = vec!["monitoring".into()];
    cluster
}

#[test]
fn every_field_is_one_that_kubernetes_knows() {
    fn through<K: Serialize + DeserializeOwned>(manifest: &Value) -> Value {
        json!(serde_json::from_value::<K>(manifest.clone()).expect("the types fit"))
    }
    for Child { kind, manifest, .. } in built(&elaborate(), false) {
        let typed = match kind {
            ChildKind::ConfigMap => through::<core::v1::ConfigMap>,
            ChildKind::Secret => through::<core::v1::Secret>,
            ChildKind::Service => through::<core::v1::Service>,
            ChildKind::Volume => through::<core::v1::PersistentVolumeClaim>,
            ChildKind::NetworkPolicy => through::<networking::v1::NetworkPolicy>,
            ChildKind::DisruptionBudget => through::<policy::v1::PodDisruptionBudget>,
            ChildKind::StatefulSet => through::<apps::v1::StatefulSet>,
            ChildKind::Deployment => through::<apps::v1::Deployment>,
            ChildKind::Pod => panic!("pods are made by workloads"),
        };
        assert_eq!(typed(&manifest), manifest);
    }
}

#[test]
fn what_an_admin_states_reaches_the_pods_and_the_services() {
    let mut cluster = elaborate();
    let toleration = json!({"key": "dedicated", "operator": "Exists"});
    let pods = json!({
        "annotations": {"team": "health"},
        "tolerations": [toleration],
        "resources": {"limits": {"memory": "3Gi"}},
    });
    cluster.spec.gateways.pods = serde_json::from_value(pods).unwrap();
    cluster.spec.mesh.annotations = [("scheme".into(), "public".into())].into();
    let children = built(&cluster, false);
    let server = &find(&children, ChildKind::StatefulSet, "colo-a-server")["spec"]["template"];
    assert_eq!(server["spec"]["nodeSelector"], json!({"disk": "ssd"}));
    assert_eq!(server["spec"]["priorityClassName"], "high");
    assert_eq!(server["spec"].get("tolerations"), None);
    let gateway = &find(&children, ChildKind::Deployment, "colo-a-gateway")["spec"]["template"];
    assert_eq!(gateway["metadata"]["annotations"]["team"], "health");
    assert_eq!(gateway["spec"]["tolerations"], json!([toleration]));
    assert_eq!(gateway["spec"]["containers"][0]["resources"]["limits"]["memory"], "3Gi");
    let mesh = find(&children, ChildKind::Service, "colo-a-mesh");
    assert_eq!(mesh["metadata"]["annotations"], json!({"scheme": "public"}));
    assert_eq!(mesh["spec"]["loadBalancerSourceRanges"], json!(["192.0.2.0/24"]));
    assert_eq!(mesh["spec"]["ports"][0]["nodePort"], 30400);
}

#[test]
fn the_gateways_load_balancer_keeps_the_devices_addresses_unless_told_otherwise() {
    let mut cluster = elaborate();
    cluster.spec.gateways.service.kind = ServiceType::LoadBalancer;
    for (set, expected) in [(None, "Local"), (Some("Cluster".into()), "Cluster")] {
        cluster.spec.gateways.service.external_traffic_policy = set;
        let children = built(&cluster, false);
        let service = find(&children, ChildKind::Service, "colo-a-gateway");
        assert_eq!(service["spec"]["externalTrafficPolicy"], expected);
    }
}

#[test]
fn the_programs_can_read_their_configuration() {
    let children = built(&elaborate(), false);
    let file =
        |name| find(&children, ChildKind::ConfigMap, name)["data"]["config.json"].as_str().unwrap();
    let server: ServerConfig = serde_json::from_str(file("colo-a-server")).unwrap();
    let gateway: GatewayConfig = serde_json::from_str(file("colo-a-gateway")).unwrap();
    assert!(
        server.listen.admin.ip().is_unspecified() && gateway.listen.status.ip().is_unspecified()
    );
    assert_eq!(gateway.server, "colo-a-server.health.svc:7401");
    let checker: CheckerConfig = serde_json::from_str(file("colo-a-checker")).unwrap();
    assert!(checker.server == gateway.server && checker.listen.status.ip().is_unspecified());
    let roster = &find(&children, ChildKind::ConfigMap, "colo-roster")["data"]
        [server.roster.to_str().unwrap()];
    assert_eq!(Roster::from_yaml(roster.as_str().unwrap()).unwrap().members().len(), 2);
}

#[test]
fn an_approval_changes_no_child_and_another_rule_changes_only_servers() {
    let mut cluster = cluster(&["a", "b"]);
    let (servers, valid) = sized(&cluster);
    let first = all(&cluster, &installation(), &servers, Some(&valid), &Children::default(), false);
    let changed = |cluster: &ColoCluster| -> Vec<(ChildKind, String)> {
        let again = all(cluster, &installation(), &servers, Some(&valid), &live(&first), false);
        let differs = |child: &Child| child.manifest != *find(&first, child.kind, &child.name);
        again.into_iter().filter(differs).map(|child| (child.kind, child.name)).collect()
    };
    cluster.spec.policy.certified.push(Digest([1; 32]));
    assert_eq!(changed(&cluster), []);
    cluster.spec.policy.allow_exact = true;
    assert!(changed(&cluster).contains(&(ChildKind::StatefulSet, "colo-a-server".into())));
    assert!(changed(&cluster).iter().all(|(_, name)| name.ends_with("-server")));
}

#[test]
fn a_capacity_reaches_the_server_its_pod_and_the_volume_that_it_has() {
    let mut cluster = cluster(&["a", "b"]);
    cluster.spec.default_schedule.collect_seconds = 600;
    let before = built(&cluster, false);
    cluster.spec.capacity = Some(Capacity { devices: 2_000_000, ..Capacity::default() });
    let (servers, valid) = sized(&cluster);
    let after = all(&cluster, &installation(), &servers, Some(&valid), &live(&before), false);
    for (kind, name, field) in [
        (ChildKind::ConfigMap, "colo-a-server", "/data"),
        (ChildKind::StatefulSet, "colo-a-server", "/spec/template/spec/containers/0/resources"),
        (ChildKind::Deployment, "colo-a-gateway", "/spec/replicas"),
        (ChildKind::Volume, "colo-a-data", "/spec/resources"),
    ] {
        let [old, new] = [&before, &after].map(|all| find(all, kind, name).pointer(field).unwrap());
        assert_ne!(old, new);
    }
    cluster.spec.capacity = None;
    let again =
        all(&cluster, &installation(), &servers, Some(&sized(&cluster).1), &live(&after), false);
    let volume = |all| find(all, ChildKind::Volume, "colo-a-data");
    assert_eq!(volume(&again), volume(&after));
}

#[test]
fn a_gateway_sees_no_identity_key_and_a_server_no_analyst_key() {
    let children = built(&elaborate(), false);
    assert!(
        !find(&children, ChildKind::Deployment, "colo-a-gateway").to_string().contains("-keys")
    );
    let volumes = &find(&children, ChildKind::StatefulSet, "colo-a-server")["spec"]["template"]["spec"]
        ["volumes"];
    let secret = &volumes[2]["projected"]["sources"][2]["secret"];
    assert_eq!(secret["items"], json!([{"key": "member.key", "path": "member.key"}]));
}

#[test]
fn the_admin_port_is_neither_exposed_nor_open_to_strangers() {
    let children = built(&elaborate(), false);
    for Child { manifest, .. } in children.iter().filter(|child| child.kind == ChildKind::Service) {
        assert!(manifest["spec"]["type"] == "ClusterIP" || !manifest.to_string().contains("7401"));
    }
    let policy = &find(&children, ChildKind::NetworkPolicy, "colo-b-server")["spec"];
    let rules = policy["ingress"].as_array().unwrap().iter();
    let admin: Vec<_> = rules.filter(|rule| rule.to_string().contains("7401")).collect();
    assert_eq!((admin.len(), admin[0]["from"].as_array().unwrap().len()), (1, 3));
    assert!(policy["egress"].to_string().contains("6432"));
}

#[test]
fn only_a_busy_server_blocks_a_drain() {
    for (busy, may_go, owner) in [(false, 1, "ColoCluster"), (true, 0, "Deployment")] {
        let children = built(&elaborate(), busy);
        let budget = find(&children, ChildKind::DisruptionBudget, "colo-a-server");
        assert_eq!(budget["spec"]["maxUnavailable"], may_go);
        let owners = budget["metadata"]["ownerReferences"].as_array().unwrap();
        assert_eq!((owners.len(), owners[0]["kind"].as_str()), (1, Some(owner)));
    }
}

#[test]
fn the_children_fit_ipv6_openshift_and_port_443() {
    let children = built(&elaborate(), false);
    for child in &children {
        let text = child.manifest.to_string();
        assert!(!text.contains("0.0.0.0") && !text.contains("65532"), "{text}");
        assert!(child.kind != ChildKind::NetworkPolicy || text.contains("5353"));
    }
    let port = &find(&children, ChildKind::Service, "colo-a-gateway")["spec"]["ports"][0];
    assert_eq!((&port["port"], &port["targetPort"]), (&json!(443), &json!("devices")));
}

#[test]
fn checkers_follow_the_capacity_and_run_only_while_their_server_has_uploads() {
    let mut cluster = cluster(&["a", "b"]);
    assert!(built(&cluster, false).iter().all(|child| !child.name.ends_with("checker")));
    cluster.spec.capacity = Some(Capacity { devices: 100_000, ..Capacity::default() });
    let (mut servers, valid) = sized(&cluster);
    let build = |servers: &[LocalServer], live: &Children| {
        all(&cluster, &installation(), servers, Some(&valid), live, false)
    };
    let replicas = |children: &[Child]| {
        ["colo-a-checker", "colo-b-checker"].map(|name| {
            find(children, ChildKind::Deployment, name)["spec"]["replicas"].as_u64().unwrap()
        })
    };
    assert_eq!(replicas(&build(&servers, &Children::default())), [0, 0]);

    servers[0].status.as_mut().unwrap().checking = true;
    let checking = build(&servers, &Children::default());
    // Each of two members checks all 100,000 uploads in ten minutes, at some 50 ms each, twice over.
    assert!(matches!(replicas(&checking), [6..=16, 0]), "{:?}", replicas(&checking));
    let config =
        find(&checking, ChildKind::ConfigMap, "colo-a-server")["data"]["config.json"].as_str();
    let cores =
        serde_json::from_str::<ServerConfig>(config.unwrap()).unwrap().checker_cores.unwrap();
    assert!((2 * replicas(&checking)[0]).abs_diff(cores.get().into()) <= 2);
    assert!(
        !find(&checking, ChildKind::Deployment, "colo-a-checker").to_string().contains("-keys")
    );

    servers.iter_mut().for_each(|server| server.status = Err("it is restarting".into()));
    assert_eq!(replicas(&build(&servers, &live(&checking))), replicas(&checking));
}
