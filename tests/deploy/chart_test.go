package deploy

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

const (
	kubeVersion = "--kube-version=1.33.0"
	trial       = "--values=" + chart + "/examples/trial.yaml"
)

// tryRender gives a chart's objects by KIND/NAME.
func tryRender(t *testing.T, path string, args ...string) (map[string]any, error) {
	t.Helper()
	var complaint strings.Builder
	helm := exec.Command("helm", append([]string{"template", "colo", path, "-n=health", kubeVersion}, args...)...)
	helm.Stderr = &complaint
	output, err := helm.Output()
	if err != nil {
		return nil, errors.Join(err, errors.New(complaint.String()))
	}
	objects := map[string]any{}
	for document := range strings.SplitSeq(string(output), "\n---\n") {
		if object := parse(t, document); object != nil {
			objects[at(object, "kind").(string)+"/"+at(object, "metadata", "name").(string)] = object
		}
	}
	return objects, nil
}

func render(t *testing.T, args ...string) map[string]any {
	t.Helper()
	objects, err := tryRender(t, chart, args...)
	if err != nil {
		t.Fatal(err)
	}
	return objects
}

func expect(t *testing.T, wanted, object any, path ...any) {
	t.Helper()
	if found := at(object, path...); !reflect.DeepEqual(found, wanted) {
		t.Errorf("%v is %#v, not %#v", path, found, wanted)
	}
}

func TestTheDefaultsGiveOnlyTheOperator(t *testing.T) {
	run(t, "helm", "lint", "--strict", kubeVersion, chart)
	sameSet(t, "the release", slices.Collect(maps.Keys(render(t, "--include-crds"))), []string{
		"CustomResourceDefinition/coloclusters.colo.dev", "CustomResourceDefinition/coloqueries.colo.dev",
		"Deployment/colo-operator", "Service/colo-operator", "NetworkPolicy/colo-operator",
		"ServiceAccount/colo-operator", "Role/colo-operator", "RoleBinding/colo-operator",
		"ClusterRole/colo-operator-health", "ClusterRoleBinding/colo-operator-health",
		"Role/colo-analyst", "Role/colo-admin",
	})
}

func TestEveryExampleRenders(t *testing.T) {
	for _, path := range glob(t, chart+"/examples/*.yaml") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			run(t, "helm", "lint", "--strict", kubeVersion, chart, "--values", path)
			cluster := render(t, "--values", path)["ColoCluster/colo"]
			expect(t, at(parse(t, read(t, path)), "cluster", "spec"), cluster, "spec")
			expect(t, "keep", cluster, "metadata", "annotations", "helm.sh/resource-policy")
			var separation any
			if filepath.Base(path) == "trial.yaml" {
				separation = "none"
			}
			expect(t, separation, cluster, "metadata", "labels", "colo.dev/separation-of-trust")
		})
	}
}

func TestItWorksAsASubchart(t *testing.T) {
	parent := t.TempDir()
	run(t, "helm", "package", chart, "--destination", parent+"/charts")
	write(t, parent+"/Chart.yaml", `{apiVersion: v2, name: parent, version: 1.0.0,
		dependencies: [{name: colo, version: "*", condition: colo.enabled}]}`)
	objects, err := tryRender(t, parent, "--set=global.team=health,colo.enabled=true", "--include-crds")
	if err != nil || objects["Deployment/colo-operator"] == nil {
		t.Fatalf("no operator: %v", err)
	}
	if objects["CustomResourceDefinition/coloqueries.colo.dev"] == nil {
		t.Error("the package lost its CRDs")
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for setting, cause := range map[string]string{
		"operater.replicas=2":                    "operater",
		"operator.replica=2":                     "replica",
		"monitoring.alerts.enable=true":          "enable",
		"image.pullPolicy=Sometimes":             "pullPolicy",
		"cluster.name=Not_A_Name":                "name",
		"cluster.spec.policy.alowExact=true":     `cluster.spec.policy has no key "alowExact"`,
		"cluster.spec.servers[0].adress=a:1":     `cluster.spec.servers[0] has no key "adress"`,
		"cluster.spec.servers=null":              "cluster.create needs cluster.spec.servers",
		"cluster.spec.generateAuthority=false":   "demoFleet needs a trial federation",
		"cluster.spec.expectedMembers=6":         "demoFleet needs a trial federation",
		"access.analysts[0].name=without-a-kind": "kind",
	} {
		if _, err := tryRender(t, chart, trial, "--set", setting); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s should fail with %q, and gave: %v", setting, cause, err)
		}
	}
}

func TestOptionsReachTheirObjects(t *testing.T) {
	digest := "sha256:" + strings.Repeat("ab", 32)
	objects := render(t, trial, "--values", write(t, t.TempDir()+"/values.yaml", `
image: {repository: registry.example/colo, digest: "`+digest+`", pullSecrets: [one, two]}
operator:
  updateCrds: false
  nodeSelector: {pool: "true"}
  podAnnotations: {note: "a: b\n{{ c }}"}
  networkPolicy: {metricsNamespaces: [monitoring]}
access: {analysts: [{kind: Group, name: "staff: #1"}]}
demoFleet: {people: 2000000}
monitoring:
  serviceMonitor: {enabled: true, labels: {release: watcher}}
  alerts: {enabled: true, manualUrl: 'https://git.example/colo/'}
  dashboards: {enabled: true}`))

	pod := at(objects, "Deployment/colo-operator", "spec", "template")
	expect(t, "a: b\n{{ c }}", pod, "metadata", "annotations", "note")
	expect(t, "true", pod, "spec", "nodeSelector", "pool")
	expect(t, "two", pod, "spec", "imagePullSecrets", 1, "name")
	expect(t, "registry.example/colo@"+digest, pod, "spec", "containers", 0, "image")
	environment := map[string]any{}
	for _, variable := range at(pod, "spec", "containers", 0, "env").([]any) {
		environment[at(variable, "name").(string)] = at(variable, "value")
	}
	expect(t, "one,two", environment, "COLO_IMAGE_PULL_SECRETS")
	expect(t, "false", environment, "COLO_UPDATE_CRDS")
	expect(t, nil, objects, "ClusterRole/colo-operator-health")
	expect(t, []any{"monitoring"}, objects, "NetworkPolicy/colo-operator",
		"spec", "ingress", 0, "from", 0, "namespaceSelector", "matchExpressions", 0, "values")
	expect(t, "staff: #1", objects, "RoleBinding/colo-analyst", "subjects", 0, "name")
	expect(t, "--town=2000000", objects, "Deployment/colo-demo-fleet",
		"spec", "template", "spec", "containers", 0, "args", 3)

	expect(t, "watcher", objects, "ServiceMonitor/colo", "metadata", "labels", "release")
	linked := strings.ReplaceAll(read(t, rules), " docs/alerts.md#", " https://git.example/colo/docs/alerts.md#")
	expect(t, parse(t, linked), objects, "PrometheusRule/colo", "spec")
	for _, path := range glob(t, dashboards) {
		shipped, _ := at(objects, "ConfigMap/colo-dashboards", "data", filepath.Base(path)).(string)
		if strings.TrimSpace(shipped) != strings.TrimSpace(read(t, path)) {
			t.Errorf("the ConfigMap does not hold %s", path)
		}
	}
}

// Flux packs a chart without its symbolic links.
func TestItRendersFromItsRegularFilesAlone(t *testing.T) {
	copied := t.TempDir()
	err := filepath.WalkDir(chart, func(path string, entry fs.DirEntry, err error) error {
		place := copied + strings.TrimPrefix(path, filepath.Clean(chart))
		if err == nil && entry.IsDir() {
			return os.MkdirAll(place, 0o700)
		} else if err == nil && entry.Type().IsRegular() {
			write(t, place, read(t, path))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	objects, err := tryRender(t, copied, trial, "--include-crds", "--set=monitoring.dashboards.enabled=true")
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "colo.dev", objects, "CustomResourceDefinition/coloqueries.colo.dev", "spec", "group")
	if at(objects, "ConfigMap/colo-dashboards", "data", "colo-rounds.json") == nil {
		t.Error("the dashboards are missing")
	}
}

// OpenShift refuses any user or group that it did not pick.
func TestNoPodNamesAUserUnlessTold(t *testing.T) {
	for _, name := range []string{"Deployment/colo-operator", "Deployment/colo-demo-fleet"} {
		path := []any{name, "spec", "template", "spec", "securityContext"}
		restricted := map[string]any{"runAsNonRoot": true, "seccompProfile": map[string]any{"type": "RuntimeDefault"}}
		expect(t, restricted, render(t, trial), path...)
		if at(render(t, trial, "--set=podSecurityContext.runAsUser=1234"), append(path, "runAsUser")...) == nil {
			t.Errorf("%s does not take podSecurityContext", name)
		}
	}
}

func TestVersionsFollowTheWorkspace(t *testing.T) {
	workspace, metadata := read(t, root+"Cargo.toml"), parse(t, read(t, chart+"/Chart.yaml"))
	version := matches(`(?m)^version = "(.+)"`, workspace)[0]
	expect(t, version, metadata, "version")
	expect(t, version, metadata, "appVersion")
	sameSet(t, "the Dockerfile", matches(`FROM rust:([0-9.]+)`, read(t, root+"Dockerfile")),
		matches(`(?m)^rust-version = "(.+)"`, workspace))
}

func TestTheManualHasEveryValue(t *testing.T) {
	var leaves []string
	var walk func(prefix string, schema any)
	schema := parse(t, read(t, chart+"/values.schema.json"))
	walk = func(prefix string, node any) {
		for name, field := range at(node, "properties").(map[string]any) {
			if at(field, "$ref") == "#/definitions/option" {
				field = at(schema, "definitions", "option")
			}
			if at(field, "properties") != nil {
				walk(prefix+name+".", field)
			} else {
				leaves = append(leaves, prefix+name)
			}
		}
	}
	walk("", schema)
	_, page, _ := strings.Cut(read(t, root+"docs/reference/chart.md"), "## Values")
	sameSet(t, "chart.md", matches("(?m)^\\| `([\\w.]+)`", page), leaves)
}

func TestTheManualsValuesRender(t *testing.T) {
	samples := matches("(?s)```yaml\n( *# values.yaml\n.*?)```",
		read(t, root+"docs/kubernetes.md")+read(t, root+"docs/sizing.md"))
	if len(samples) == 0 {
		t.Fatal("the manual has no values.yaml")
	}
	for _, sample := range samples {
		render(t, "--values", write(t, t.TempDir()+"/values.yaml", sample))
	}
}

func TestKubePrometheusStackFindsTheMonitorAndTheRules(t *testing.T) {
	objects := render(t, trial, "--set=monitoring.serviceMonitor.enabled=true,monitoring.alerts.enabled=true")
	for _, name := range []string{"ServiceMonitor/colo", "PrometheusRule/colo"} {
		expect(t, "kube-prometheus-stack", objects, name, "metadata", "labels", "release")
	}
}

func TestEveryCloudExampleKeepsTheDevicesAddresses(t *testing.T) {
	for _, cloud := range []string{"aws", "azure", "google-cloud"} {
		objects := render(t, "--values="+chart+"/examples/"+cloud+".yaml")
		expect(t, "Local", objects, "ColoCluster/colo", "spec", "gateways", "service", "externalTrafficPolicy")
	}
}
