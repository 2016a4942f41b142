//! Runs the README's and the tutorial's commands, and compares what they print.

use crate::{Workspace, project};

fn words(text: &str) -> String {
    text.chars().filter(|c| c.is_alphabetic() || "±[]\n".contains(*c)).collect()
}

/// Saves each YAML block under the name in its first line and runs each `sh` block. A `text` block
/// must be part of what the last one printed. Of a `text noisy` block, only the words must be.
/// Returns how many were compared.
fn follow(page: &str) -> usize {
    let (workspace, page) = (Workspace::new(), std::fs::read_to_string(project(page)).unwrap());
    let (mut printed, mut compared) = (String::new(), 0);
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("yaml", sample) => {
                workspace.write(sample.lines().next().unwrap().trim_start_matches("# "), sample)
            }
            ("sh", script) => {
                // Building and testing is what brought us here.
                let script = script.replace("cargo run --release --", "colo");
                let ours = |line: &&str| !line.starts_with("cargo ") && !line.starts_with("tests/");
                printed =
                    workspace.succeed(&script.lines().filter(ours).collect::<Vec<_>>().join("\n"));
            }
            ("text", expected) => {
                assert!(printed.contains(expected), "expected\n{expected}\nbut got\n{printed}");
                compared += 1;
            }
            ("text noisy", expected) => {
                assert!(
                    words(&printed).contains(&words(expected)),
                    "expected the words of\n{expected}\nbut got\n{printed}"
                );
                compared += 1;
            }
            _ => {}
        }
    }
    compared
}

#[test]
fn the_readme_does_what_it_says() {
    assert!(follow("README.md") >= 2);
}

#[test]
fn the_tutorial_does_what_it_says() {
    assert!(follow("docs/tutorial.md") >= 7);
}

#[test]
fn the_page_on_estimates_does_what_it_says() {
    assert_eq!(follow("docs/estimates.md"), 2);
}

#[test]
fn the_page_on_series_does_what_it_says() {
    assert_eq!(follow("docs/series.md"), 1);
}
