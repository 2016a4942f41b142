//! The cookbook's analyses, on files.

use serde_json::{Value, json};

use crate::Workspace;

#[test]
fn the_contact_matrix_keeps_within_its_traffic_and_its_noise() {
    let script = "colo query explain examples/contact-matrix.yaml --output json";
    let plan: Value = serde_json::from_str(&Workspace::new().succeed(script)).unwrap();
    assert_eq!(plan["totals"], 16 * 16 + 16);
    assert!(plan["device_bytes"].as_u64().unwrap() < 750 << 10);
    assert!(plan["noise"]["std_dev"].as_f64().unwrap() < 1000.0);
}

#[test]
fn a_superspreader_is_cut_by_neither_the_sample_nor_the_degree_bound() {
    let workspace = Workspace::new();
    workspace.write(
        "cases.csv",
        "id,infected_on,infector\na,2013-07-01,\nb,2013-07-04,a\nc,2013-07-04,a\nd,2013-07-05,a\ne,2013-07-09,b\nf,,\n",
    );
    workspace.succeed(
        "sed 's/^  queries:/  contacts: {sample: 0.1}\\n&\\n    pairs: SELECT COUNT(*) FROM neigh(1)/' examples/offspring.yaml > q.yaml",
    );
    for protocol in ["--protocol plain", "--servers 2"] {
        let script = format!(
            "colo simulate q.yaml --nodes cases.csv --link-column infector --exact --degree-bound 1 {protocol} --output json"
        );
        let tables = &serde_json::from_str::<Value>(&workspace.succeed(&script)).unwrap()["tables"];
        let rows = tables["distribution"]["rows"].as_array().unwrap();
        assert_eq!(json!(rows[..5]), json!([[0, 3], [1, 1], [2, 0], [3, 1], [4, 0]]), "{protocol}");
        // The mean is 0.8 and the variance 1.36.
        let k = tables["dispersion"]["rows"][0][1].as_f64().unwrap();
        assert!((k - 0.64 / 0.56).abs() < 1e-9, "{k}");
    }
}

#[test]
fn r_by_week_divides_by_each_weeks_own_cases_in_plain_and_in_private() {
    let workspace = Workspace::new();
    workspace.write(
        "cases.csv",
        "id,infected_on,infector\na,2013-06-30,\nb,2013-07-01,a\nc,2013-07-07,a\nd,2013-07-08,b\n",
    );
    for protocol in ["--protocol plain", "--servers 2"] {
        let script = format!(
            "colo simulate examples/reproduction-number.yaml --nodes cases.csv --link-column infector --exact {protocol} --output json"
        );
        let result: Value = serde_json::from_str(&workspace.succeed(&script)).unwrap();
        assert_eq!(
            result["rows"],
            json!([[26, 2], [27, 0.5], [28, 0], [29, null], [30, null]]),
            "{protocol}"
        );
    }
}
