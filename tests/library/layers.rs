//! No module imports one that comes after it, and no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const ORDERS: [(&str, &str); 3] = [
    (
        "stagger",
        "digits subject error setup geometry grid physics operators linear model time analysis stability flow solver internal",
    ),
    (
        "stagger-io",
        "error text packing files intervals grading expression plot picture scene points surfaces case store run output statistics resolution simulation study",
    ),
    (
        "stagger-cli",
        "arguments console memory node cluster machine setup progress run stability study commands",
    ),
];

/// The code of each module, by its path from the crate's root, without comments and tests.
fn modules(folder: &Path, prefix: &str, found: &mut BTreeMap<String, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if path.is_dir() {
            modules(&path, &format!("{prefix}{name}::"), found);
        } else if !["lib", "main", "tests"].contains(&name) {
            let code = std::fs::read_to_string(&path).unwrap();
            let code: Vec<_> = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            let module =
                if name == "mod" { prefix.trim_end_matches(':').into() } else { format!("{prefix}{name}") };
            found.insert(module, code.join("\n").split("mod tests {").next().unwrap().into());
        }
    }
}

/// The modules that one names, through `crate::`, `super::` or its own children.
fn imports<'a>(module: &str, all: &'a BTreeMap<String, String>) -> BTreeSet<&'a str> {
    let parent = module.rsplit_once("::").map_or(String::new(), |(parent, _)| format!("{parent}::"));
    let mut found = BTreeSet::new();
    for (marker, base) in [("crate::", String::new()), ("super::", parent), ("use ", format!("{module}::"))] {
        for rest in all[module].split(marker).skip(1) {
            let paths = rest
                .strip_prefix('{')
                .map_or(vec![rest], |list| list.split('}').next().unwrap().split(',').collect());
            for path in paths {
                let path = format!(
                    "{base}{}::",
                    path.trim_start()
                        .split(|letter: char| !letter.is_alphanumeric() && !"_:".contains(letter))
                        .next()
                        .unwrap()
                );
                let target = all
                    .keys()
                    .filter(|known| path.starts_with(&format!("{known}::")))
                    .max_by_key(|known| known.len());
                found.extend(target.map(String::as_str).filter(|target| *target != module));
            }
        }
    }
    found
}

#[test]
fn imports_run_one_way() {
    for (name, order) in ORDERS {
        let mut all = BTreeMap::new();
        modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../crates/{name}/src")), "", &mut all);
        let place = |module: &str| {
            let top = module.split("::").next().unwrap();
            order
                .split(' ')
                .position(|known| known == top)
                .unwrap_or_else(|| panic!("give {name}::{top} a place in the order"))
        };
        let mut edges: BTreeMap<&str, _> =
            all.keys().map(|module| (module.as_str(), imports(module, &all))).collect();
        assert!(edges.values().map(BTreeSet::len).sum::<usize>() > all.len());
        for (module, target) in
            edges.iter().flat_map(|(module, targets)| targets.iter().map(move |target| (module, target)))
        {
            assert!(
                place(target) <= place(module),
                "{name}::{module} imports {target}, which comes after it"
            );
        }
        // Modules that import nothing that is left are taken away, until only circles remain.
        while let Some(leaf) =
            edges.iter().find(|(_, targets)| targets.iter().all(|target| !edges.contains_key(target)))
        {
            edges.remove(*leaf.0);
        }
        assert!(edges.is_empty(), "{name} has a circle among {:?}", edges.keys());
    }
}

#[test]
fn the_time_schemes_do_not_know_of_cut_cells() {
    let mut all = BTreeMap::new();
    modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates/stagger/src/time"), "", &mut all);
    assert!(all.len() > 20);
    for (module, code) in all {
        let mut words = code.split(|letter: char| !letter.is_alphabetic());
        assert!(words.all(|word| !word.to_lowercase().starts_with("cut")), "time::{module}");
    }
}
