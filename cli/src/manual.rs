//! Checks that every command, manifest and link in the manual is one that works.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Parser;
use clap::error::ErrorKind;

use crate::{Arguments, Plugin};

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let listed = ["docs", "docs/reference"].map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let paths = listed.into_iter().flatten().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let read = |path| (fs::read_to_string(&path).unwrap(), path);
    let at_the_top = ["README.md", "CONTRIBUTING.md", "SECURITY.md"].map(|name| root.join(name));
    paths.chain(at_the_top).map(read).map(|(text, path)| (path, text)).collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A command's words up to the first that the shell acts on, with placeholders filled in.
fn words(line: &str) -> Vec<String> {
    let own =
        line.split_whitespace().take_while(|word| !word.starts_with(['#', '>', '|', '&', ';']));
    let filled = |word: &str| match word {
        "ID" | "DIGEST" | "DEVICE_KEY" => "0".repeat(64),
        word => word.into(),
    };
    own.map(filled).collect()
}

#[test]
fn every_command_parses() {
    let mut checked = 0;
    for (path, page) in pages() {
        for block in blocks(&page, "sh") {
            for line in block.replace("\\\n", " ").lines().map(str::trim) {
                let parsed = match line.strip_prefix("kubectl ") {
                    Some(line) if line.starts_with("colo ") => {
                        Plugin::try_parse_from(words(line)).map(drop)
                    }
                    None if line.starts_with("colo ") => {
                        Arguments::try_parse_from(words(line)).map(drop)
                    }
                    _ => continue,
                };
                let fault = parsed.err().filter(|error| error.kind() != ErrorKind::DisplayHelp);
                assert!(fault.is_none(), "{}: {line}\n{}", path.display(), fault.unwrap());
                checked += 1;
            }
        }
    }
    assert!(checked > 30, "only {checked} commands were found");
}

#[test]
fn every_yaml_sample_parses_and_every_query_compiles() {
    let mut queries = 0;
    for (path, page) in pages() {
        for sample in blocks(&page, "yaml") {
            let parsed = serde_saphyr::from_multiple::<serde_json::Value>(sample);
            assert!(parsed.is_ok(), "{}: {parsed:?}", path.display());
            if sample.contains("kind: ColoQuery") {
                let query =
                    colo_query::parse_manifest("sample.yaml", sample).and_then(|m| m.compile());
                assert!(query.is_ok(), "{}: {:?}", path.display(), query.err());
                queries += 1;
            }
        }
    }
    assert!(queries >= 2, "only {queries} queries were found");
}

/// What may follow `#` in a link to this page, as GitHub derives it from the headings.
fn anchors(page: &str) -> Vec<String> {
    let prose: String = page.split("```").step_by(2).collect();
    let anchor = |heading: &str| {
        let kept = heading.chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        String::from_iter(kept).trim().to_lowercase().replace(' ', "-")
    };
    prose.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_to_a_heading_in_it() {
    let mut broken = Vec::new();
    for (path, page) in pages() {
        let prose: String = page.split('`').step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_heading =
                || anchors(&fs::read_to_string(&target).unwrap()).contains(&anchor.into());
            if !(target.exists() && (anchor.is_empty() || has_heading())) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
