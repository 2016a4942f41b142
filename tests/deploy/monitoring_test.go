package deploy

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/bargauge"
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

const (
	rules      = chart + "/alerts.yaml"
	dashboards = root + "dashboards/*.json"
)

// Only the kinds that the dashboards use, because each one is thousands of lines to compile.
func init() {
	runtime := cog.NewRuntime()
	runtime.RegisterDataqueryVariant(prometheus.VariantConfig())
	runtime.RegisterPanelcfgVariant(bargauge.VariantConfig())
	runtime.RegisterPanelcfgVariant(stat.VariantConfig())
	runtime.RegisterPanelcfgVariant(statetimeline.VariantConfig())
	runtime.RegisterPanelcfgVariant(timeseries.VariantConfig())
}

func exportedMetrics(t *testing.T) []string {
	var source string
	for _, program := range []string{"server", "device-gateway", "operator"} {
		source += read(t, root+program+"/src/metrics.rs")
	}
	source += read(t, root+"checker/src/worker.rs") + read(t, root+"crates/service/src/metrics.rs")
	source += read(t, root+"operator/src/exported.rs")
	return matches(`"(colo_\w+)"`, source)
}

func checkSchema(text string) error {
	//lint:ignore SA1019 The classic format is the one that older releases of Grafana load too.
	var board dashboard.Dashboard
	// The strict decoder reports success as an empty list of errors, and then keeps no panels.
	if err := board.UnmarshalJSONStrict([]byte(text)); err != nil && err.Error() != "" {
		return err
	}
	if err := json.Unmarshal([]byte(text), &board); err != nil {
		return err
	}
	return board.Validate()
}

func TestDashboardsFitGrafanasSchema(t *testing.T) {
	for _, path := range glob(t, dashboards) {
		text := read(t, path)
		if err := checkSchema(text); err != nil {
			t.Errorf("%s: %v", path, err)
		}
		for _, panel := range at(parse(t, text), "panels").([]any) {
			// The options of an unknown kind of panel would go unchecked.
			if _, known := cog.ConfigForPanelcfgVariant(at(panel, "type").(string)); !known {
				t.Errorf("%s: init registers no panel %q", path, at(panel, "type"))
			}
			// So would a query that does not name its own data source.
			for _, target := range at(panel, "targets").([]any) {
				expect(t, "prometheus", target, "datasource", "type")
			}
		}
		for _, key := range []string{"gridPos", "legendFormat", "reduceOptions", "fillOpacity", "allValue"} {
			if checkSchema(strings.Replace(text, key, "misspelt", 1)) == nil {
				t.Errorf("%s: a misspelt %s passes", path, key)
			}
		}
	}
}

func TestDashboardQueriesParse(t *testing.T) {
	var recordings []map[string]string
	variables := regexp.MustCompile(`\$__\w+`)
	for _, path := range glob(t, dashboards) {
		for _, panel := range at(parse(t, read(t, path)), "panels").([]any) {
			for _, target := range at(panel, "targets").([]any) {
				query := variables.ReplaceAllString(at(target, "expr").(string), "5m")
				recordings = append(recordings, map[string]string{"record": "panel", "expr": query})
			}
		}
	}
	file, _ := json.Marshal(map[string]any{"groups": []any{map[string]any{"name": "all", "rules": recordings}}})
	run(t, "promtool", "check", "rules", "--lint=none", write(t, t.TempDir()+"/rules.json", string(file)))
}

func TestDashboardsAndAlertsUseRealMetrics(t *testing.T) {
	exported := exportedMetrics(t)
	for _, path := range append(glob(t, dashboards), rules) {
		for _, name := range matches(`\b(colo_\w+?)(_bucket|_sum|_count)?\b`, read(t, path)) {
			if !slices.Contains(exported, name) {
				t.Errorf("%s uses %s, which nothing exports", path, name)
			}
		}
	}
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	run(t, "promtool", "check", "rules", "--lint-fatal", rules)
	run(t, "promtool", "test", "rules", "alerts.test.yaml")
	sameSet(t, "alerts.test.yaml", matches(`alertname="(\w+)"`, read(t, "alerts.test.yaml")),
		matches(`alert: (\w+)`, read(t, rules)))
}

func TestTheManualHasEveryMetricAndAlert(t *testing.T) {
	sameSet(t, "metrics.md", matches("(?m)^\\| `(colo_\\w+)`", read(t, root+"docs/reference/metrics.md")),
		exportedMetrics(t))
	sameSet(t, "alerts.md", matches(`(?m)^### (Colo\w+)$`, read(t, root+"docs/alerts.md")),
		matches(`alert: (\w+)`, read(t, rules)))
}

func TestEachAlertLinksToItsOwnHeading(t *testing.T) {
	for _, rule := range at(parse(t, read(t, rules)), "groups", 0, "rules").([]any) {
		expect(t, "docs/alerts.md#"+strings.ToLower(at(rule, "alert").(string)), rule, "annotations", "runbook_url")
	}
}

func TestTheManualHasEveryReasonOfTheOperator(t *testing.T) {
	// Words of the same shape that are no reason: Kubernetes's own, and the names of kinds and steps.
	others := []string{"True", "PodScheduled", "ColoQuery", "ColoCluster", "Reconcile", "Aggregate", "Upload"}
	manual := read(t, root+"docs/troubleshooting.md")
	for _, file := range []string{"error", "keys", "query/mod", "query/attempt", "query/report",
		"cluster/mod", "cluster/servers", "cluster/status", "cluster/validate"} {
		source, _, _ := strings.Cut(read(t, root+"operator/src/"+file+".rs"), "#[cfg(test)]")
		for _, word := range matches(`"([A-Z][a-z]+[A-Za-z]*)"`, source) {
			if !slices.Contains(others, word) && !strings.Contains(manual, "`"+word+"`") {
				t.Errorf("troubleshooting.md lacks %s, of %s.rs", word, file)
			}
		}
	}
}
