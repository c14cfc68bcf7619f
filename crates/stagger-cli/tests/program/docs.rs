//! Keeps the manual true.

use crate::common::Desk;
use stagger_io::case::KEYS;

fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../../{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn blocks<'a>(text: &'a str, language: &str) -> Vec<&'a str> {
    text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)).collect()
}

#[test]
fn the_reference_and_the_schema_hold_every_key() {
    let reference = page("docs/case-files.md");
    let schema = Desk::new().ok("schema");
    assert!(serde_json::from_str::<serde_json::Value>(&schema).unwrap()["properties"]["grid"].is_object());
    let table = format!("\n\n{}\n", stagger_io::case::reference());
    assert!(reference.contains(&table), "the table of keys is out of date: run `cargo xtask keys`");
    assert!(KEYS.iter().all(|(.., meaning)| schema.contains(meaning)));
}

#[test]
fn every_case_in_the_docs_is_valid() {
    let desk = Desk::new();
    desk.ok("new wing");
    for text in [
        "README.md",
        "docs/tutorial.md",
        "docs/turbulence.md",
        "docs/curved.md",
        "docs/bodies.md",
        "docs/stability.md",
        "docs/motion.md",
        "docs/large-eddies.md",
        "docs/accuracy.md",
        "docs/case-files.md",
    ]
    .map(page)
    {
        assert!(!blocks(&text, "toml").is_empty());
        for case in blocks(&text, "toml") {
            desk.write("example.toml", case);
            desk.ok("check example.toml");
        }
    }
}

#[test]
fn the_tutorials_commands_work() {
    let desk = Desk::new();
    let text = page("docs/tutorial.md");
    desk.write("ribs.toml", blocks(&text, "toml")[0]);
    desk.write("window.toml", blocks(&text, "toml")[1]);
    desk.write("points.csv", blocks(&text, "csv")[0]);
    let commands: Vec<_> = blocks(&text, "sh")
        .into_iter()
        .flat_map(str::lines)
        .filter_map(|line| line.strip_prefix("stagger "))
        .collect();
    assert!(commands.len() > 3);
    commands.into_iter().for_each(|command| drop(desk.ok(&command.replace("--set ", ""))));
}

#[test]
fn the_manual_shows_the_librarys_own_example() {
    let manual = page("docs/library.md");
    for (index, name) in ["stagger", "stagger-io"].into_iter().enumerate() {
        let library = page(&format!("crates/{name}/src/lib.rs"));
        assert!(blocks(&manual, "rust")[index].lines().all(|line| library.contains(line)));
    }
}

#[test]
fn each_recipe_is_one_short_file_that_the_manual_quotes() {
    let manual = page("docs/architecture.md");
    for (name, quoted) in
        ["add_a_force", "add_a_stress", "add_an_output"].into_iter().zip(blocks(&manual, "rust"))
    {
        let example = page(&format!("crates/stagger-io/examples/{name}.rs"));
        assert!(example.lines().count() < 80 && example.contains(quoted.trim()), "{name}");
    }
    assert_eq!(blocks(&manual, "rust").len(), 3);
}

#[test]
fn each_package_has_the_licence() {
    for name in ["stagger", "stagger-cli", "stagger-io", "stagger-kernels", "stagger-python"] {
        assert_eq!(page(&format!("crates/{name}/LICENSE")), page("LICENSE"), "{name}");
    }
}
