//! Manifests: their shape, their limits, and errors that point into the file.

use colo_query::{Query, QueryError, QuerySpec, limits, parse_manifest};
use miette::{GraphicalReportHandler, GraphicalTheme};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{ATTRIBUTES, manifest, refusals::underlined};

const SQL: &str = "  sql: SELECT COUNT(*) FROM neigh(1)";

fn load(text: &str) -> Result<Query, QueryError> {
    parse_manifest("test.yaml", text)?.compile()
}

fn render(error: &QueryError) -> String {
    let mut shown = String::new();
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor());
    handler.render_report(&mut shown, error).unwrap();
    shown
}

#[test]
fn errors_point_into_the_file() {
    // The place to be underlined is between « and ».
    for (fields, cause) in [
        ("#\n  «degreebound»: 5", "did you mean `degreeBound`?"),
        ("#\n  node: {é: {«mni»: 0}}", "did you mean `min`?"),
        ("#\n  node: {a: {type: «boolean»}}", "did you mean `bool`?"),
        ("#\n«statsu»: {}", "did you mean `status`?"),
        ("#\n  «degreeBound»: 0", "from 1 to 4096"),
        ("#\n  degreeBound: «many»", "`spec.degreeBound`: expected a whole number"),
        ("#\n  privacy:\n    epsilon: «0,5»", "a point for decimals"),
        ("#\n  node: {a: {min: 0, max: «1.5»}}", "`spec.node.a.max`: expected a whole number"),
        ("#\n  «sql»: again", "duplicate"),
        ("#\n  privacy: {«epsilon»: 0}", "from 0.001"),
        ("#\n  «privacy»: {exact: true, delta: 1e-9}", "no epsilon or delta"),
        ("#\n  schedule: {«startAt»: '2027-03-01 02:00'}", "with its offset"),
        ("#\n  schedule: {«mixSeconds»: 0}", "from 1 to"),
        ("#\n  node: {«a»: {}}", "exactly one of"),
        ("#\n  node: {«a»: {min: 1}}", "both `min` and `max`"),
        ("#\n  node: {a: {min: 1, «max»: 0}}", "below `min`"),
        ("#\n  node: {a: {«min»: -9223372036854775808, max: 0}}", "beyond the limit"),
        ("#\n  node: {a: {«values»: [x, x]}}", "listed twice"),
        ("#\n  node: {«id»: {min: 0, max: 9}}", "device's id"),
        ("#\n  predicates: {«abs»: [x]}", "built-in"),
        ("#\n  node: {a: {type: bool, expr: 'x = ''é'' OR «ID» > 1'}}", "device's id"),
        ("#\n  node: {a: {min: 0, max: 9, expr: \"days_since(«'1/2/20'», x)\"}}", "not a date"),
        ("  sql: SELECT SUM(«self.x») FROM neigh(1)", "not a declared attribute"),
        (
            "  sql: |\n    SELECT COUNT(*)\n    FROM neigh(1)\n    WHERE 1 ∈ [0, «self.x»]\n",
            "not a declared",
        ),
        ("  sql: >-\n    SELECT COUNT(*)\n\n    FROM neigh(«2»)\n", "write neigh(1)"),
    ] {
        for newline in ["\n", "\r\n"] {
            let marked = manifest(&fields.replace('#', SQL)).replace('\n', newline);
            let text = marked.replace(['«', '»'], "");
            let error = load(&text).err().unwrap_or_else(|| panic!("accepted: {text}"));
            assert!(error.message().contains(cause), "{fields}: {error}");
            let parts: Vec<_> = marked.split(['«', '»']).collect();
            let place = format!("test.yaml, line {}, column", parts[0].matches('\n').count() + 1);
            assert!(error.to_string().starts_with(&place), "{fields}: {error}");
            assert_eq!(underlined(&error, &text), parts[1], "{fields}");
            assert!(render(&error).contains("here"));
        }
    }
}

#[test]
fn an_error_in_a_changed_spec_does_not_blame_the_file() {
    let mut parsed =
        parse_manifest("test.yaml", &manifest(&format!("{SQL}\n  degreeBound: 5"))).unwrap();
    parsed.spec.degree_bound = 0;
    assert_eq!(
        parsed.compile().unwrap_err().to_string(),
        "spec.degreeBound: must be from 1 to 4096, not 0"
    );
}

#[test]
fn what_is_not_a_query_is_named() {
    for (text, cause) in [
        (String::new(), "the file is empty"),
        ("id,age\n1,20\n".to_owned(), "not a manifest"),
        (manifest("  servers: 5").replace("ColoQuery", "ColoCluster"), "not `ColoCluster`"),
        (manifest(SQL).replace("v1alpha1", "v2"), "not `colo.dev/v2`"),
        (manifest("  retries: 1"), "`sql`"),
        (format!("{0}\n---\n{0}", manifest(SQL)), "several documents"),
    ] {
        let error = load(&text).unwrap_err();
        assert!(
            error.to_string().starts_with("test.yaml") && error.message().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_manifest_may_come_from_kubectl_or_from_windows() {
    let clean = manifest(&format!("{SQL}{ATTRIBUTES}"));
    let spec = parse_manifest("a", &clean).unwrap().spec;
    let stored = serde_json::json!({
        "apiVersion": "colo.dev/v1alpha1",
        "kind": "ColoQuery",
        "metadata": {"name": "test", "namespace": "health", "labels": {"a": "b"}, "managedFields": [{"f:spec": {}}]},
        "spec": spec,
        "status": {"phase": "Succeeded", "rows": [[1, null, 0.5]]},
    });
    for text in [stored.to_string(), format!("\u{feff}---\n{}", clean.replace('\n', "\r\n"))] {
        let parsed = parse_manifest("a", &text).unwrap();
        assert_eq!((parsed.name.as_str(), &parsed.spec), ("test", &spec));
    }
}

#[test]
fn aliases_work_but_cannot_multiply() {
    let shared =
        load(&manifest(&format!("{SQL}\n  node: {{a: &day {{min: 0, max: 9}}, b: *day}}")))
            .unwrap();
    assert_eq!(shared.spec().node["a"], shared.spec().node["b"]);

    let mut laughs = "\nstatus:\n  l0: &l0 [x, x, x, x, x, x, x, x, x]\n".to_owned();
    for level in 1..12 {
        laughs += &format!(
            "  l{level}: &l{level} [{}]\n",
            vec![format!("*l{}", level - 1); 9].join(", ")
        );
    }
    let long =
        format!("\n  predicates:\n    p: [&x {}{}]", "x".repeat(100_000), ", *x".repeat(200));
    let deep = format!("\nstatus: {}{}", "[".repeat(200), "]".repeat(200));
    let large = format!("\n# {}", "x".repeat(limits::MAX_MANIFEST_BYTES));
    for bomb in [laughs, long, deep, large] {
        let error = parse_manifest("test.yaml", &manifest(&format!("{SQL}{bomb}"))).unwrap_err();
        assert!(error.message().contains("over the limit"), "{error}");
        assert!(render(&error).len() < 10_000);
    }
}

#[test]
fn damaged_manifests_never_panic() {
    let clean: Vec<_> = manifest(&format!("{SQL}{ATTRIBUTES}")).chars().collect();
    let pieces = [
        "{",
        "}",
        "[",
        ": ",
        "- ",
        "'",
        "\"",
        "&a ",
        "*a",
        "!!binary ",
        "<<: ",
        "? ",
        "|\n",
        "\n",
        "\t",
        "\r",
        "∈",
        "#",
        "9",
        "~",
        "",
    ];
    let mut refused = 0;
    for seed in 0..1500 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut text = clean.clone();
        for _ in 0..rng.random_range(1..3) {
            let start = rng.random_range(0..=text.len());
            let end = text.len().min(start + rng.random_range(0..4));
            text.splice(start..end, pieces[rng.random_range(0..pieces.len())].chars());
        }
        if let Err(error) = load(&text.into_iter().collect::<String>()) {
            assert!(!error.to_string().contains(char::is_control) && !render(&error).is_empty());
            refused += 1;
        }
    }
    assert!((500..1500).contains(&refused), "{refused}");
}

#[test]
fn the_schema_has_descriptions_and_plain_enums() {
    let schema = serde_json::to_string(&schemars::schema_for!(QuerySpec)).unwrap();
    assert!(schema.contains("Seconds allowed for mixing") && !schema.contains("oneOf"));
}

#[test]
fn the_manuals_samples_compile() {
    let page = include_str!("../../../../docs/query-language.md");
    let samples: Vec<_> =
        page.split("```yaml\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(!samples.is_empty());
    for sample in samples {
        load(sample).unwrap();
    }
}
