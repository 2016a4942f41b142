//! Reports and series, played on files.

use serde_json::{Value, json};

use crate::Workspace;

const RECENT: &str = "
apiVersion: colo.dev/v1alpha1
kind: ColoQuery
metadata: {name: recent}
spec:
  queries:
    '=<b>&pairs': SELECT COUNT(*) AS n FROM neigh(1) GROUP BY self.is_new
    cases: SELECT COUNT(*) AS n FROM neigh(0) WHERE self.is_new
  node: {is_new: {expr: 'days_since(onset, CURRENT_DATE) BETWEEN 1 AND 2', type: bool}}
  contacts: {days: 2}
  degreeBound: 2
  privacy: {exact: true}
  repeat: {everyDays: 2, times: 2}
";
const PLAY: &str =
    "colo simulate recent.yaml --nodes people.csv --edges met.csv --today 2027-01-03";

fn recent() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("recent.yaml", RECENT);
    workspace.write("people.csv", "id,onset\na,2027-01-02\nb,2027-01-03\nc,2027-01-04\n");
    workspace.write(
        "met.csv",
        "from,to,day\na,b,2027-01-01\na,b,2027-01-05\nb,c,2027-01-03\na,c,2027-01-04\n",
    );
    workspace
}

fn explained(workspace: &Workspace, query: &str) -> Value {
    let script = format!("colo query explain examples/{query}*yaml --servers 40 --output json");
    serde_json::from_str(&workspace.succeed(&script)).unwrap()
}

#[test]
fn each_date_takes_its_own_cases_and_contacts_in_plain_and_in_private() {
    let workspace = recent();
    for protocol in ["--protocol plain", "--servers 3"] {
        let script = format!("{PLAY} --met-column day {protocol} --output csv --plot season.svg");
        assert_eq!(
            workspace.succeed(&(script + " | cut -d, -f1-5")),
            "date,table,self.is_new,column,value\n\
             2027-01-03,'=<b>&pairs,false,n,1\n\
             2027-01-03,'=<b>&pairs,true,n,1\n\
             2027-01-03,cases,,n,1\n\
             2027-01-05,'=<b>&pairs,false,n,1\n\
             2027-01-05,'=<b>&pairs,true,n,3\n\
             2027-01-05,cases,,n,2\n"
        );
        let plot = std::fs::read_to_string(workspace.path("season.svg")).unwrap();
        assert!(plot.contains("=&lt;b&gt;&amp;pairs") && plot.contains("2027-01-05"), "{plot}");
    }
}

#[test]
fn recent_contacts_need_their_column() {
    let output = recent().run(PLAY);
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && said.contains("--met-column"), "{said}");
}

#[test]
fn the_weekly_report_gives_the_answers_of_its_eight_queries() {
    let workspace = Workspace::with_town();
    workspace.succeed("sed /repeat/d examples/weekly-report.yaml > once.yaml");
    let flags = "--exact --degree-bound 6 --today 2013-07-24";
    let report = workspace.simulate("once.yaml", &format!("{flags} --servers 3"));
    let tables = report["tables"].as_object().unwrap();
    assert_eq!(tables.len(), 8);
    for (name, table) in tables {
        let query = format!("examples/{name}.yaml");
        let alone = workspace.simulate(&query, &format!("{flags} --protocol plain"));
        assert_eq!(table["rows"], alone["rows"], "{name}");
    }
    assert_ne!(tables["q1-superspreaders"]["rows"], json!([[0]]));
}

#[test]
fn the_weekly_report_sends_at_most_two_fifths_of_what_its_queries_do_apart() {
    let workspace = Workspace::new();
    let bytes = |query: &str| explained(&workspace, query)["device_bytes"].as_f64().unwrap();
    let apart: f64 = (1..=8).map(|number| bytes(&format!("q{number}"))).sum();
    assert!(bytes("weekly-report") <= 0.4 * apart);
}

#[test]
fn the_serial_intervals_sums_have_a_quarter_less_noise_than_with_equal_parts() {
    let plan = explained(&Workspace::new(), "serial-interval.");
    let lanes = plan["lanes"].as_array().unwrap().iter().filter(|lane| lane["bound"] == 1);
    let lanes =
        lanes.map(|lane| (lane["purpose"].as_str().unwrap(), lane["std_dev"].as_f64().unwrap()));
    let equal_variance =
        lanes.clone().count() as f64 / lanes.clone().map(|(_, it)| it.powi(-2)).sum::<f64>();
    for sum in ["SUM(", "SUM of the squared"] {
        let (mut variance, mut with_equal_parts) = (0.0, 0.0);
        for (purpose, std_dev) in lanes.clone().filter(|(purpose, _)| purpose.contains(sum)) {
            let digit =
                purpose.split_once("(×").map_or("1", |(_, rest)| rest.trim_end_matches(')'));
            let worth = digit.parse::<f64>().unwrap().powi(2);
            variance += worth * std_dev * std_dev;
            with_equal_parts += worth * equal_variance;
        }
        assert!((variance / with_equal_parts).sqrt() < 0.75, "{sum}");
    }
}
